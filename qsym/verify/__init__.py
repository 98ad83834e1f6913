"""Judge printed formulas against derived ones.

checking, papers, claims    `check`, a Paper, and one claim with its finding
statements, vocabulary      a printed statement's sides, and what their names mean
conventions, operations     the field's own names; derivatives and limits in a claim
basis                       whether a claim only restates what a model was given
judging, verdicts           proofs and counterexamples, and what a judgement gives
screening, repairs          a look at one point, and the least edit that makes a text right
diagnoses, units            what a wrong formula may be instead
evidence                    a simulation of what a claim is about
loading                     the import that stored notebooks use
"""
