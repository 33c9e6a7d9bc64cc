"""Compression against the plain path, on chains large enough for it to engage."""

import numpy as np
import pytest

from fhindex._chain.moves import DenseMoves
from fhindex._runtime.blas import one_blas_thread
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget
from fhindex._sweep.problem import Problem, Stages
from models import KINDS, chain, mostly_large
from oracles import assert_exact, by_bisection

STATES, HORIZON = 420, 24


def sweep(P, R, compress):
    """The indices, and how many columns compression saved."""
    stages = Stages.within(np.array([STATES], np.int64), HORIZON, HORIZON)
    kernel = Problem(DenseMoves(P, 1.0, compress), R, Budget()).sweep(stages, Monitor())
    indices = np.zeros(stages.size)
    with one_blas_thread():
        entries, bands = kernel.first_pass(True)
        kernel.refine(entries, bands, np.zeros(stages.size, np.uint8))
    kernel.scatter(entries, indices)
    return np.maximum.accumulate(indices.reshape(HORIZON, STATES)), kernel.saved


@pytest.mark.parametrize("kind", mostly_large(KINDS))
def test_compression_keeps_the_promise(kind):
    P, R = chain(kind, STATES)
    R = (R - R.min()) / np.ptp(R)
    (compressed, saved), (plain, none) = sweep(P, R, True), sweep(P, R, False)
    assert none == 0
    if kind not in ("slow", "banded"):  # those two hardly mix, and may fall back
        assert saved > 10_000
    assert_exact(compressed, plain, R)
    assert_exact(compressed[-1, ::20], by_bisection(P, R, HORIZON, range(0, STATES, 20)), R)


@pytest.mark.large
def test_a_chain_that_does_not_mix_falls_back():
    random = np.random.default_rng(0)
    P = 0.5 * np.eye(STATES)[random.permutation(STATES)] + 0.5 * np.eye(STATES)[random.permutation(STATES)]
    R = np.linspace(0, 1, STATES)
    indices, saved = sweep(P, R, True)
    assert saved < sweep(*chain("fast", STATES), True)[1] / 2
    assert_exact(indices, sweep(P, R, False)[0], R)
