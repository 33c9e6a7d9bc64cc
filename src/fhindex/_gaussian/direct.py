"""Gaussian indices for a policy that has no table."""

from dataclasses import dataclass

import numpy as np

from fhindex._arm.direct import DirectIndices, IndexTerms
from fhindex._bonus.tiles import Tiles
from fhindex._gaussian.play import GaussianIndexer, GaussianTrack
from fhindex._gaussian.prior import Prior
from fhindex._gaussian.recursion import GaussianRecursion


@dataclass(frozen=True)
class DirectGaussian(DirectIndices):
    prior: Prior
    terms: IndexTerms

    def indexer(self) -> GaussianIndexer:
        return GaussianIndexer(
            self.prior, Tiles(GaussianRecursion.for_tiles(self.terms.discount)), self.terms.endless
        )

    def belief(self) -> GaussianTrack:
        return GaussianTrack(self.prior, [0.0, 0.0], np.zeros(1))
