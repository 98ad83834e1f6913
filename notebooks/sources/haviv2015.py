"""The figures that follow the module's cells."""

# %% Figures 1 and 2
# The mean time in the system under the three regimes, for a mean service time of 1. The means
# need only two moments of the law. With CoV = 0, FCFS is best; with CoV = 2 it is worst; PRP is
# between the two in both.
from matplotlib import pyplot

from qsym import FCFS, LCFS, General, RandomPriority, plot

_, panels = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for figure, (cov, panel) in enumerate(zip([0, 2], panels, strict=True), start=1):
    law = General(moments=[1, 1 + cov**2])
    regimes = {
        "FCFS": FCFS("rho", law),
        "PRP": RandomPriority("rho", law),
        "LCFS-PR": LCFS("rho", law, preemptive=True),
    }
    means = {label: queue.sojourn().mean for label, queue in regimes.items()}
    plot(means, "rho", (0, 0.9), ax=panel)
    panel.set(title=f"Figure {figure}: CoV = {cov}", ylabel="mean time in the system")
    print(f"CoV = {cov}, ρ = 0.8:", *(f"{k} {m.subs(rho=0.8):.4f} " for k, m in means.items()))
