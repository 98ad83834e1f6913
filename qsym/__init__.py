"""qsym derives and verifies queueing formulas."""

from qsym.algebra.transforms import s
from qsym.core.combinators import average, mixture, residual
from qsym.core.equations import from_equations, from_lst
from qsym.core.formula import Formula
from qsym.core.laws.general import General
from qsym.core.laws.heavy import BoundedPareto, LogNormal, Pareto, Weibull
from qsym.core.laws.light import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Uniform,
)
from qsym.core.laws.phase_type import PhaseType
from qsym.core.streams import busy_period, delay_cycle, workload
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.export.typesetting import latex
from qsym.models.equilibrium import joining_probability
from qsym.models.fcfs import FCFS
from qsym.models.random_priority import RandomPriority
from qsym.models.sharing import LCFS, ProcessorSharing
from qsym.verify.claims import Erratum
from qsym.verify.papers import Paper
from qsym.verify.verdicts import Verdict

__all__ = [
    "FCFS",
    "LCFS",
    "BoundedPareto",
    "Deterministic",
    "Discrete",
    "Erlang",
    "Erratum",
    "Exponential",
    "Formula",
    "Gamma",
    "General",
    "Hyperexponential",
    "LogNormal",
    "Paper",
    "Pareto",
    "PhaseType",
    "ProcessorSharing",
    "QsymError",
    "RandomPriority",
    "RandomTime",
    "Uniform",
    "Verdict",
    "Weibull",
    "average",
    "busy_period",
    "delay_cycle",
    "from_equations",
    "from_lst",
    "joining_probability",
    "latex",
    "mixture",
    "residual",
    "s",
    "workload",
]
