"""Erlang's C function, as a SymPy node."""

import flint
import sympy
from sympy import Expr

from qsym.numeric.balls import Ball, Enclosed, Evaluator

_MAX_WRITTEN_OUT = 200


def _from_loss(inverse_loss: Expr, servers: Expr, offered: Expr) -> Expr:
    """C from 1/B. A birth-death chain cut off at N has B = P(N); above N it is geometric."""
    return servers / (offered + (servers - offered) * inverse_loss)


def _inverse_loss(servers: int, offered: Expr) -> Expr:
    """1/B(n) = 1 + (n/a)/B(n - 1), from the balance a·P(n - 1) = n·P(n)."""
    result = offered**0
    for n in range(1, servers + 1):
        result = 1 + result * n / offered
    return result


class ErlangC(Enclosed):
    """C(N, a): the chance of waiting in the M/M/N queue with offered load a = λ/μ below N.

    >>> ErlangC(2, 1)
    1/3
    >>> float(ErlangC(100_000, 99_900))
    0.65799...
    """

    is_nonnegative = True

    @classmethod
    def eval(cls, servers: Expr, offered: Expr) -> Expr | None:
        if offered == 0 or servers == 1:
            return offered
        if servers.is_Integer and servers <= _MAX_WRITTEN_OUT and offered.is_Rational:
            return _from_loss(_inverse_loss(int(servers), offered), servers, offered)
        return None

    @property
    def call(self) -> tuple[str, tuple[Expr, ...]]:
        return "C", self.args

    def opened(self) -> Expr | None:
        n, a = self.args
        if n.is_Integer:
            return _from_loss(_inverse_loss(int(n), a), n, a) if n <= 30 else None
        return _from_loss(1 + n * sympy.uppergamma(n, a) * sympy.exp(a) / a**n, n, a)

    def fdiff(self, argindex: int = 2) -> Expr:
        n, a = self.args
        if argindex != 2:
            return super().fdiff(argindex)
        return self * ((n - a) / a + (1 - self) / (n - a))

    def enclose(self, evaluate: Evaluator) -> Ball:
        n, a = self.args
        if not n.is_Integer:
            return evaluate(self.opened())
        if (offered := evaluate(a)).is_zero():
            return offered
        return _from_loss(_inverse_loss(int(n), offered), flint.arb(int(n)), offered)
