"""Gaussian indices for a policy, by interpolation in the logarithms of the samples and the plays left.

A bonus, in units of the posterior's spread, depends on nothing else but the discount. So the plane is cut
into fixed tiles that serve every Gaussian arm, and a tile's nodes are computed on first use.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fhindex._arm.direct import DirectIndices, IndexTerms
from fhindex._checks import LARGEST_COUNT, Floats
from fhindex._gaussian.bonus import merged_bonus
from fhindex._gaussian.interpolation import NODES, InterpolatingIndexer
from fhindex._gaussian.play import GaussianTrack
from fhindex._gaussian.prior import Prior
from fhindex._runtime.monitor import Monitor, Stopped

SINGLE_STEPS = 128
FINENESS = 4.0
"""The arguments of `merged_bonus` at a node."""

_SAMPLES_BITS = 8  # a tile's samples span this many doublings
_LISTED_PLAYS = NODES  # up to here, the nodes are every number of plays left
_NEGLIGIBLE = 1e-8


def _nodes(low: float, high: float) -> Floats:
    """Chebyshev's points, on a logarithmic scale."""
    return np.asarray(low * (high / low) ** ((1 - np.cos(np.linspace(0, np.pi, NODES))) / 2))


def _barycentric(nodes: Floats) -> Floats:
    """Two rows: the logarithms of the nodes, and their weights in the barycentric formula."""
    logs = np.log(nodes)
    return np.array([logs, 1 / (logs[:, None] - logs + np.eye(len(logs))).prod(axis=1)])


class _Tile:
    """Threads that want it at the same time share the work."""

    def __init__(self, samples: tuple[float, float], plays: tuple[int, int], discount: float) -> None:
        self._discount = discount
        self._samples = _nodes(*samples)
        listed = plays[1] - plays[0] < NODES
        self._plays = np.arange(plays[0], plays[1] + 1.0) if listed else np.unique(np.round(_nodes(*plays)))
        self._values = np.full((len(self._plays), NODES), np.nan)
        self._unclaimed: Iterator[int] = iter(range(self._values.size))

    def _fill(self, place: int) -> None:
        row, column = divmod(place, NODES)
        samples = float(self._samples[column])
        plays = int(self._plays[row])
        with np.errstate(under="ignore"):
            bonus = merged_bonus(samples, plays, self._discount, SINGLE_STEPS, FINENESS, Monitor())
        self._values[row, column] = bonus * math.sqrt(samples)

    def arrays(self, monitor: Monitor | None) -> tuple[Floats, Floats, Floats]:
        """The nodes along both axes, and the scaled bonuses."""
        while (missing := np.flatnonzero(np.isnan(self._values))).size:
            if monitor is not None and monitor.stopped:
                raise Stopped
            self._fill(next(self._unclaimed, int(missing[0])))
        return _barycentric(self._samples), _barycentric(self._plays), self._values


_tile = functools.lru_cache(maxsize=1024)(_Tile)


@dataclass(frozen=True)
class DirectGaussian(DirectIndices):
    prior: Prior
    terms: IndexTerms

    @property
    def _enough(self) -> int:
        """The plays left beyond which the discount makes no difference."""
        discount = self.terms.discount
        return LARGEST_COUNT if discount == 1 else max(2, math.ceil(math.log(_NEGLIGIBLE, discount)))

    def _plays_around(self, remaining: int) -> tuple[int, int]:
        if remaining >= self._enough:
            return self._enough, self._enough
        ratio = 32 if self.terms.discount == 1 else 4  # a discount bends the bonus more sharply
        low = 1
        high = _LISTED_PLAYS
        while high < remaining:
            low = high + 1
            high *= ratio
        return low, min(high, self._enough - 1)

    def _tile_around(self, samples: float, remaining: int, monitor: Monitor | None) -> tuple[object, ...]:
        """The ranges of samples and of plays left that a tile covers, and its arrays."""
        low = math.ldexp(1, (math.frexp(samples)[1] - 1) // _SAMPLES_BITS * _SAMPLES_BITS)
        ranges = (low, math.ldexp(low, _SAMPLES_BITS)), self._plays_around(remaining)
        return *ranges, *_tile(*ranges, self.terms.discount).arrays(monitor)

    def indexer(self) -> InterpolatingIndexer:
        return InterpolatingIndexer(self.prior, self._enough, self.terms.endless, self._tile_around)

    def belief(self) -> GaussianTrack:
        return GaussianTrack(self.prior, [0.0, 0.0], np.zeros(1))
