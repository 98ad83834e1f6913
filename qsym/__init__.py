"""qsym derives and verifies queueing formulas."""

from qsym.algebra.transforms import s
from qsym.core.distributions.accuracy import AccuracyWarning
from qsym.core.formula import Formula
from qsym.core.times import RandomTime
from qsym.errors import QsymError
from qsym.export.functions.api import to_function
from qsym.export.plots.drawing import plot
from qsym.export.source.api import to_source
from qsym.export.typesetting import latex
from qsym.laws.combinators import average, mixture, residual
from qsym.laws.general import General
from qsym.laws.heavy import BoundedPareto, LogNormal, Pareto, Weibull
from qsym.laws.light import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Uniform,
)
from qsym.laws.phase_type import PhaseType
from qsym.models.design import best_order, conservation_law
from qsym.models.equilibrium import joining_probability
from qsym.models.fcfs import FCFS
from qsym.models.priority import NonPreemptivePriority, PreemptivePriority
from qsym.models.random_priority import RandomPriority
from qsym.models.relative import DiscriminatoryPS, ProductionLottery, RandomOrder, RelativePriority
from qsym.models.sharing import LCFS, ProcessorSharing
from qsym.models.size_based import FB, PSJF, SJF, SRPT
from qsym.models.weights import weights_for
from qsym.simulation.api import simulate
from qsym.solvers.equations import from_equations, from_lst
from qsym.solvers.streams import busy_period, delay_cycle, workload
from qsym.verify.checking import check
from qsym.verify.claims import Erratum
from qsym.verify.papers import Paper
from qsym.verify.verdicts import Verdict

__all__ = [
    "FB",
    "FCFS",
    "LCFS",
    "PSJF",
    "SJF",
    "SRPT",
    "AccuracyWarning",
    "BoundedPareto",
    "Deterministic",
    "Discrete",
    "DiscriminatoryPS",
    "Erlang",
    "Erratum",
    "Exponential",
    "Formula",
    "Gamma",
    "General",
    "Hyperexponential",
    "LogNormal",
    "NonPreemptivePriority",
    "Paper",
    "Pareto",
    "PhaseType",
    "PreemptivePriority",
    "ProcessorSharing",
    "ProductionLottery",
    "QsymError",
    "RandomOrder",
    "RandomPriority",
    "RandomTime",
    "RelativePriority",
    "Uniform",
    "Verdict",
    "Weibull",
    "average",
    "best_order",
    "busy_period",
    "check",
    "conservation_law",
    "delay_cycle",
    "from_equations",
    "from_lst",
    "joining_probability",
    "latex",
    "mixture",
    "plot",
    "residual",
    "s",
    "simulate",
    "to_function",
    "to_source",
    "weights_for",
    "workload",
]
