"""A paper file as release 0.1.0 took it. It is frozen."""

from qsym import FCFS, Erratum, General, Paper

queue = FCFS("lambda", General("S"))
paper = Paper("stored", "A stored paper")
paper.identity("mean", queue.wait().mean, r"\frac{\lambda E[S^2]}{2(1-\rho)}", about="the wait")
paper.identity(
    "second",
    queue.busy_period().moment(2),
    r"E[S^2]/(1-\rho)^2",
    erratum=Erratum(r"E[S^2]/(1-\rho)^3", "misprint"),
)
