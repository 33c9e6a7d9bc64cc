"""Indices without a table: one value, or a broadcast array of them."""

from functools import singledispatch
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.base import Arm
from fhindex._arm.chain import Chain
from fhindex._arm.request import IndexRequest
from fhindex._chain.arm import MarkovArm
from fhindex._checks import Floats, Ints
from fhindex._counts.arm import BernoulliArm, CategoricalArm
from fhindex._custom.arm import CustomArm, as_arm
from fhindex._gaussian.arm import GaussianArm
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import Runner
from fhindex._solvers.tables import solve_layout
from fhindex._sweep.budget import Budget


def index(
    arm: Arm | Any,
    remaining: Any,
    state: Any = None,
    *,
    discount: float = 1.0,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Any:
    """The index of `state` with `remaining` plays left, as accurate as a table's.

    It takes a few passes over the states that can be reached: O(d^1.5) time for a Bernoulli arm with d
    plays left. Arrays broadcast, and give an array. Without a state, a Bayesian arm has seen nothing.

    Examples
    --------
    >>> round(fh.index(fh.BernoulliArm(), 80, (0, 0)), 10)
    0.8558219256
    >>> fh.index(fh.BernoulliArm(), 20, ([2, 2, 1], [1, 2, 1])).round(4)
    array([0.7399, 0.6349, 0.6764])
    """
    model = as_arm(arm)
    plays = _checks.counts("remaining", remaining, least=1)
    discount = _checks.discount_factor(discount)
    with Runner(workers, None, progress) as runner:
        indices = _indices(model, plays, state, IndexRequest(discount, runner))
    return indices if indices.ndim else float(indices)


def _broadcast(remaining: Ints, *state: Any) -> list[Any]:
    try:
        return list(np.broadcast_arrays(remaining, *state))
    except ValueError:
        shapes = ", ".join(str(np.shape(part)) for part in state)
        raise ValueError(
            f"remaining has shape {remaining.shape} and the state {shapes}: they do not broadcast"
        ) from None


def _rising(values: Floats, remaining: Ints, *state: Any) -> Floats:
    """Mend rounding, so that no state's index falls as its plays left grow."""
    if values.size < 2 or remaining.min() == remaining.max():
        return values
    keys = [part.ravel() for part in state]
    order = np.lexsort([remaining.ravel(), *keys])
    group = np.cumsum(np.any([np.diff(key[order], prepend=0) != 0 for key in keys], axis=0))
    levels, ranks = np.unique(values.ravel()[order], return_inverse=True)
    mended = np.empty(values.size)
    mended[order] = levels[np.maximum.accumulate(group * len(levels) + ranks) % len(levels)]
    return mended.reshape(values.shape)


@singledispatch
def _indices(arm: Any, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    raise NotImplementedError(type(arm))


@_indices.register
def _bernoulli(arm: BernoulliArm, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    remaining, *seen = _broadcast(remaining, *arm._counts(state))
    return _rising(queries.on_lattice(arm, queries.capped(remaining), *seen), remaining, *seen)


@_indices.register
def _categorical(arm: CategoricalArm, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    remaining, *seen = _broadcast(remaining, *arm._counts(state))
    return _rising(queries.on_counts(arm, queries.capped(remaining), seen), remaining, *seen)


@_indices.register
def _gaussian(arm: GaussianArm, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    remaining, means, pulls = _broadcast(remaining, *arm._posterior(state))
    return np.asarray(means + _rising(queries.on_walk(arm, remaining, pulls), remaining, pulls))


def _on_chain(chain: Chain, remaining: Ints, rows: Ints, queries: IndexRequest) -> Floats:
    remaining, rows = _broadcast(remaining, rows)
    return _rising(queries.on_chain(chain, queries.capped(remaining), rows), remaining, rows)


@_indices.register
def _markov(arm: MarkovArm, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    if state is None:
        raise TypeError("index needs a state for a MarkovArm; solve_finite covers all states")
    layout, chain = arm._whole()
    plays, rows = _broadcast(queries.capped(remaining), arm._rows(state))
    # A whole table costs about as much as n / 4 separate indices if the chain is dense, and 2 n if sparse.
    if rows.size > max(32, len(chain.R) * (0.25 if chain.dense else 2)):
        table = solve_layout(layout, chain, int(plays.max()), queries.discount, queries.runner)
        return np.asarray(table.values[plays - 1, rows])
    return _on_chain(chain, remaining, rows, queries)


@_indices.register
def _custom(arm: CustomArm, remaining: Ints, state: Any, queries: IndexRequest) -> Floats:
    explorer, rows = arm._explore(state)
    if not rows.size:
        return np.empty(_broadcast(remaining, rows)[0].shape)
    horizon = Budget().stages(int(remaining.max(initial=1)), queries.discount)
    explorer.extend(horizon)
    return _on_chain(explorer.chain(horizon), remaining, rows, queries)
