"""Everything that a query may call by name."""

from collections.abc import Callable
from typing import Any

from qsym.core import combinators, equations, streams
from qsym.core.laws import general, heavy, light, phase_type
from qsym.models import equilibrium, fcfs, random_priority, sharing
from qsym.models.base import Model

MODELS: tuple[type[Model], ...] = (
    fcfs.FCFS,
    sharing.LCFS,
    sharing.ProcessorSharing,
    random_priority.RandomPriority,
)
LAWS = (
    light.Exponential,
    light.Erlang,
    light.Gamma,
    light.Deterministic,
    light.Uniform,
    light.Hyperexponential,
    light.Discrete,
    heavy.Pareto,
    heavy.BoundedPareto,
    heavy.LogNormal,
    heavy.Weibull,
    phase_type.PhaseType,
    general.General,
)
FUNCTIONS: tuple[Callable[..., Any], ...] = (
    combinators.mixture,
    combinators.residual,
    combinators.average,
    streams.workload,
    streams.busy_period,
    streams.delay_cycle,
    equations.from_lst,
    equilibrium.joining_probability,
)
