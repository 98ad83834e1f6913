"""1,000 points of a low-priority sojourn time's cdf, against mpmath's invertlaplace."""

import mpmath
import numpy as np
from harness import Row, seconds, show
from sympy.core.cache import clear_cache

from qsym import Erlang, Exponential, PreemptivePriority

TIMES = np.linspace(0.05, 50, 1000)
SAMPLE = slice(10, None, 100)  # mpmath is timed on these, and its time per point is compared


def with_qsym() -> np.ndarray:
    """From a new model, so that deriving the transform is timed too."""
    clear_cache()
    services = [Exponential(2), Erlang(2, 2), Erlang(4, 4)]
    return PreemptivePriority(["1/5", "3/10", "1/10"], services).sojourn(3).cdf(TIMES)


def cdf_transform(s: mpmath.mpc) -> mpmath.mpc:
    """The same, written by hand. The higher classes' busy period is found by the secant method."""

    def higher(z: mpmath.mpc) -> mpmath.mpc:
        return (1 - 2 / (2 + z)) / 5 + 3 * (1 - (2 / (2 + z)) ** 2) / 10

    eta = mpmath.findroot(lambda z: z - s - higher(z), s + 0.5, verify=False)
    own = (4 / (4 + eta)) ** 4
    return eta / 2 / (s - (1 - own) / 10) * own / s


def with_mpmath(method: str) -> np.ndarray:
    """At mpmath's default 15 digits."""
    return np.array(
        [float(mpmath.invertlaplace(cdf_transform, t, method=method)) for t in TIMES[SAMPLE]]
    )


def measure() -> list[Row]:
    """Against the fastest of mpmath's methods that is right to 1e-8."""
    ours, reference = with_qsym()[SAMPLE], with_mpmath("dehoog")
    per_point = {
        method: seconds(lambda method=method: with_mpmath(method)) / len(ours)  # type: ignore[misc]
        for method in ("cohen", "dehoog", "stehfest", "talbot")
        if np.abs(with_mpmath(method) - reference).max() < 1e-8
    }
    method = min(per_point, key=per_point.__getitem__)
    own = seconds(with_qsym) / len(TIMES)
    detail = f"{own * 1e6:.0f} µs a point, against {per_point[method] * 1e3:.1f} ms by {method}"
    return [
        Row(
            "1,000 cdf points, times faster than mpmath", per_point[method] / own, ">=", 200, detail
        ),
        Row("their largest difference from mpmath", np.abs(ours - reference).max(), "<=", 1e-8),
    ]


if __name__ == "__main__":
    show(measure())
