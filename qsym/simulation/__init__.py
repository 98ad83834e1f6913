"""A simulator: the witness that knows no formula. Only api, inputs and results see a model.

api, inputs              `simulate`, and a model's Queue and Question as floats
scenarios                what is run, and what is watched
traces, kernel           jobs are drawn, and put through the compiled event loops
observations, summaries  a quantity is read off one replication, and kept as sums
replications             a run in pieces, here or on an executor
estimates, results       intervals, and the objects that answer with them
"""
