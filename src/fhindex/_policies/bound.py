"""An upper bound on what any policy can earn."""

from collections import Counter
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.truth import Truth
from fhindex._policies.arguments import as_bandit
from fhindex._policies.relaxation import Relaxation
from fhindex._runtime import blas

_QUADRATURE_ERROR = 1e-11  # of the range of the means
_ROUNDING = 1e-12


def _mean_of_best(truths: list[Truth], plays: int) -> float:
    """The expected sum of the highest true means: the integral of how many of them are above each level."""
    from scipy.integrate import quad

    distinct = Counter(truths)

    def above(level: float) -> float:
        fewer = np.ones(1)  # the chances of 0 to plays - 1 means above the level
        for truth, count in distinct.items():
            chance = truth.chance_above(level)
            for _ in range(count):
                fewer = np.convolve(fewer, [1 - chance, chance])[:plays]
        return plays - float(fewer @ (plays - np.arange(plays)))

    points = sorted({point for truth in distinct for point in truth.landmarks()})
    low = points[0]
    high = points[-1]
    total, error, *_ = quad(
        above,
        low,
        high,
        points=points,
        epsabs=_QUADRATURE_ERROR * (high - low),
        epsrel=_QUADRATURE_ERROR,
        limit=len(points) + 200,
        full_output=True,  # which leaves out its warnings
    )
    return float(plays * low + total + error + _ROUNDING * plays * max(-low, high))


def upper_bound(
    arms: Any, horizon: int, *, plays: int = 1, discount: float = 1.0, starts: Any = None
) -> float:
    """A proven ceiling on `optimal_value`, which takes the same arguments, for any number of discrete arms.

    It lets the number of arms played in each period hold only on average, and is within 0.1% of the best
    bound of that kind. If every arm is Bayesian or pays a constant, it is also at most the value of knowing
    the truth. It is closest to the optimum when many arms are played at a time.

    Examples
    --------
    >>> round(fh.upper_bound([fh.BernoulliArm()] * 10, 20), 2)
    14.7
    """
    bandit = as_bandit("myopic", arms, plays, starts)
    horizon = int(_checks.counts("horizon", _checks.count("horizon", horizon)))
    discount = _checks.discount_factor(discount)
    blas.map_first_buffer()
    identities = {key: arm._identity() for key, arm in {id(arm): arm for arm in bandit.arms}.items()}
    kinds = [(identities[id(arm)], start) for arm, start in zip(bandit.arms, bandit.starts, strict=True)]
    chains = [(bandit.unfold(kinds.index(kind), horizon)[1], count) for kind, count in Counter(kinds).items()]
    truths = [
        truth for arm, start in zip(bandit.arms, bandit.starts, strict=True) if (truth := arm._truth(start))
    ]
    with np.errstate(under="ignore"), blas.one_blas_thread():
        relaxation = Relaxation(chains, horizon, bandit.rule.plays, discount)
        bound = relaxation.bound()
        if len(truths) == len(kinds):
            bound = min(bound, float(relaxation.weights.sum()) * _mean_of_best(truths, bandit.rule.plays))
    return bound
