"""A tour of qsym

Derive a formula, check one, export one, and write an equation of your own.
"""

# ruff: noqa: B018, E402

# %% Derive
# A model answers questions with random times, and a random time's moments are formulas. Here is
# the variance of the time that a stand-by job spends in an M/M/1 queue.
from qsym import FCFS, Exponential

standby = FCFS("lambda", Exponential("mu")).standby()
standby.variance

# %%
# The law may be left open. Each formula keeps its derivation, and prints as LaTeX.
from qsym import General, latex

busy = FCFS("lambda", General("S")).busy_period()
for step in busy.moment(2).steps:
    print(step)
print(latex(busy.moment(2), where=True, moments="E"))

# %% Check
# `check` reads LaTeX, plain text or Unicode. Only algebra proves a formula.
from qsym import check

check(standby.variance, r"\frac{1 + 2\rho}{(1 - \rho)^4 \mu^2}")

# %%
# A wrong formula gets a counterexample.
check(standby.variance, r"\frac{1 + \rho}{(1 - \rho)^4 \mu^2}")

# %% Export
# A function takes arrays. Past stability a moment is infinite.
from qsym import to_function, to_source

variance = to_function(standby.variance, ["lambda", "mu"])
variance([0.25, 0.5, 0.75, 1.25], 1)

# %%
# Source code stands alone, in Python, C, Julia, R or MATLAB.
print(to_source(standby.variance, "c"))

# %% Write your own equation
# Suppose that a finished job must be served again with probability 1/4, and that jobs arrive at
# rate 1/2. A busy period is then one service, a busy period for each arrival during it, and one
# more if the job returns. qsym needs only that equation.
import sympy

from qsym import Erlang, from_equations, s

B = sympy.Function("B")
service = Erlang(2, 2).lst(s + (1 - B(s)) / 2)
(with_feedback,) = from_equations([(B(s), service * (3 + B(s)) / 4)], [B])
with_feedback.mean, with_feedback.variance

# %%
# The result is a random time like any other, so it can be another queue's service time.
FCFS("lambda", with_feedback).wait().mean
