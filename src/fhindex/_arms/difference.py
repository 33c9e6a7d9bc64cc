"""The posterior of the difference between two arms' true means."""

import math

import numpy as np

from fhindex._arms.posterior import Levels, Posterior, special
from fhindex._checks import Floats

_SCORES = np.linspace(-5.5, 5.5, 221)  # normal scores, at which the narrower posterior is taken
_HALVINGS = 22


def width(posterior: Posterior) -> float:
    """That of the 95% credible interval."""
    low, high = posterior.quantiles([0.025, 0.975]).tolist()
    return float(high - low)


def _quantiles_less_narrower(wide: Posterior, narrow: Posterior, chances: Floats) -> Floats:
    """The wider one's distribution function changes slowly over the narrower one, so a few nodes serve."""
    nodes = narrow.quantiles(special("ndtr")(_SCORES))
    weights = np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()
    low = wide.quantiles(chances / 2) - narrow.quantiles(1 - chances / 2)
    high = wide.quantiles((1 + chances) / 2) - narrow.quantiles((1 - chances) / 2)
    for _ in range(_HALVINGS):
        middle = low / 2 + high / 2
        below = wide.below(Levels.at(np.add.outer(middle, nodes).ravel())).reshape(len(chances), -1)
        too_low = below @ weights < chances
        low = np.where(too_low, middle, low)
        high = np.where(too_low, high, middle)
    return np.asarray(low / 2 + high / 2)


def difference_interval(first: Posterior, second: Posterior) -> Floats:
    """The 95% credible interval of the first mean less the second, by quadrature."""
    with np.errstate(all="ignore"):
        if first.family == second.family == "normal":
            reach = special("ndtri")(0.975) * math.hypot(first.scale, second.scale)
            gap = first.shift - second.shift
            return np.array([gap - reach, gap + reach])
        if width(first) >= width(second):
            return _quantiles_less_narrower(first, second, np.array([0.025, 0.975]))
        return -_quantiles_less_narrower(second, first, np.array([0.975, 0.025]))
