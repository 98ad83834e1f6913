"""Everything that a query may call by name."""

from collections.abc import Callable
from typing import Any

from qsym.laws import combinators, general, heavy, light, phase_type
from qsym.models import (
    design,
    equilibrium,
    fcfs,
    priority,
    random_priority,
    relative,
    sharing,
    size_based,
)
from qsym.models.base import Model
from qsym.solvers import equations, streams

MODELS: tuple[type[Model], ...] = (
    fcfs.FCFS,
    sharing.LCFS,
    sharing.ProcessorSharing,
    relative.RandomOrder,
    random_priority.RandomPriority,
    priority.NonPreemptivePriority,
    priority.PreemptivePriority,
    relative.RelativePriority,
    relative.ProductionLottery,
    relative.DiscriminatoryPS,
    size_based.SJF,
    size_based.PSJF,
    size_based.SRPT,
    size_based.FB,
)
LAWS: tuple[Callable[..., Any], ...] = (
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
    design.conservation_law,
)
