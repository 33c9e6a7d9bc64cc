"""An upper bound on what any policy can earn."""

from collections import Counter

import numpy as np

from fhindex import _checks
from fhindex._optimum.clairvoyance import mean_of_best
from fhindex._optimum.relaxation import Relaxation
from fhindex._policies.bandit import Arms, as_bandit
from fhindex._runtime import blas


def upper_bound(
    arms: Arms, horizon: int, *, plays: int = 1, discount: float = 1.0, starts: object = None
) -> float:
    """A proven ceiling on `optimal_value`, which takes the same arguments, for any number of discrete arms.

    It lets the number of arms played in each period hold only on average, and is within 0.1% of the best
    bound of that kind. If every arm is Bayesian or pays a constant, it is also capped by the value of knowing
    the truth. It is closest to the optimum when many arms are played at a time.

    Examples
    --------
    >>> round(fh.upper_bound([fh.BernoulliArm()] * 10, 20), 2)
    14.7
    """
    bandit = as_bandit("myopic", arms, plays, starts)
    horizon = _checks.whole("horizon", horizon)
    discount = _checks.discount_factor(discount)
    blas.map_first_buffer()
    identities = {key: arm._identity() for key, arm in {id(arm): arm for arm in bandit.arms}.items()}
    kinds = [(identities[id(arm)], start) for arm, start in zip(bandit.arms, bandit.starts, strict=True)]
    chains = [(bandit.unfold(kinds.index(kind), horizon)[1], count) for kind, count in Counter(kinds).items()]
    truths = [
        truth for arm, start in zip(bandit.arms, bandit.starts, strict=True) if (truth := arm._truth(start))
    ]
    with np.errstate(under="ignore"), blas.one_blas_thread():
        relaxation = Relaxation(chains, horizon, bandit.plays, discount)
        bound = relaxation.bound()
        if len(truths) == len(kinds):
            periods = float(relaxation.weights.sum())
            bound = min(bound, periods * mean_of_best(truths, bandit.plays, bound / periods))
    return bound
