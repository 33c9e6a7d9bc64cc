"""Gittins indices: by elimination for a finite chain, and otherwise as the limit of the finite horizon.

With rewards of range r, play d + 1 can add at most r * discount**d to any value. So the index with d plays
left is within that of the limit (docs/algorithm.md), and the depth follows from the tolerance.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import singledispatch
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.base import Arm
from fhindex._arm.chain import Chain
from fhindex._arm.request import IndexRequest, moves_a_play
from fhindex._chain.arm import MarkovArm
from fhindex._chain.elimination import eliminate
from fhindex._checks import LARGEST_COUNT, Floats, Ints
from fhindex._counts.arm import BernoulliArm, CategoricalArm
from fhindex._custom.arm import CustomArm, Explorer, TooManyStates, as_arm
from fhindex._gaussian.arm import GaussianArm
from fhindex._messages import warn
from fhindex._runtime.machine import max_states
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import Runner
from fhindex._sweep.budget import EXACT
from fhindex._sweep.scale import Scale

DEFAULT_ERROR = 1e-10
WORST_ERROR = 1e-4
"""Relative to the range of the rewards: a default tolerance gives way this far to the limit on states."""
DENSE_LIMIT = 4000
"""A sparse chain with more states than this is never made dense."""
SCOUTED_STATES = 20_000
"""How far a user's arm without `reward_bounds` is explored before the range of its rewards is trusted."""
_CHEAPER = "fewer states, a smaller discount or a larger tol is faster"
_MOST_WORK = 5e10  # multiply-adds a pass: about a quarter of an hour of one core in all


def gittins_index(
    arm: Arm | Any,
    state: Any = None,
    *,
    discount: float,
    tol: float | None = None,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Any:
    """The index with no limit on the plays left, as a reward per play.

    A MarkovArm's is exact, in (2/3) n^3 operations. For other arms the depth of the search follows from
    the discount and `tol`.

    Parameters
    ----------
    state : optional
        One state, or arrays of them. The default is every state of a MarkovArm, and otherwise the start.
    discount : float
        A factor in (0, 1).
    tol : float, optional
        The error allowed. The default is 1e-10 (1e-6 times ``noise_sd`` for a Gaussian arm), or, with a
        warning, the best that the limit on states allows.

    Examples
    --------
    >>> round(fh.gittins_index(fh.BernoulliArm(), discount=0.9), 4)
    0.7029
    """
    model = as_arm(arm)
    discount = _checks.discount_factor(discount)
    if discount == 1:
        raise ValueError(
            "the Gittins index needs a discount below 1; without a discount, give a horizon to index, "
            "solve_finite or solve_relevant"
        )
    tol = None if tol is None else _checks.tolerance(tol)
    with Runner(workers, None, progress) as runner:
        indices = _limits(model, state, tol, IndexRequest(discount, runner, cheaper=_CHEAPER))
    return indices if indices.ndim else float(indices)


def _depth(scale: Scale, tol: float | None, queries: IndexRequest) -> tuple[int, IndexRequest]:
    """The plays left that bring an index within half the tolerance, and queries that keep to the rest."""
    error = min(DEFAULT_ERROR, scale.relative(DEFAULT_ERROR) or 1) if tol is None else scale.relative(tol)
    error = max(error, EXACT / 2)
    depth = max(1, math.ceil(math.log(error / 2) / math.log(queries.discount)))
    return min(depth, LARGEST_COUNT), replace(queries, slack=error / 20)


def _settle_for(depth: int, scale: Scale, tol: float | None, discount: float) -> None:
    """Go on with a search that the limit on states has cut short, if the user set no tolerance."""
    bound = discount**depth
    message = (
        f"the limit on states allows only {depth} plays ahead, which bounds the error by "
        f"{bound * scale.span * scale.unit:.1e}; pass a larger tol=, or set FHINDEX_MAX_STATES to go further"
    )
    if tol is not None and bound <= scale.relative(tol) * 0.85:
        return
    if tol is not None or bound > WORST_ERROR:
        raise MemoryError(message)
    warn(message, RuntimeWarning)


def _eliminate(shared: tuple[Chain, float], monitor: Monitor) -> Floats:
    chain, discount = shared
    scale = Scale.of(chain.R)
    Q = np.ascontiguousarray(discount * (chain.P if chain.dense else chain.P.toarray()))
    Q[Q < 1e-100] = 0  # or products turn subnormal, which is slow
    indices = scale.restore(eliminate(Q, scale.shrink(chain.R), discount, monitor))
    scale.snap(indices, chain.R)
    return indices


def _by_elimination(chain: Chain, queries: IndexRequest) -> Floats:
    n = len(chain.R)
    queries.runner.progress.begin(n)
    queries.runner.expect(2e-11 * n**3, "fh.index with a discount finds a few indices faster", tasks=1)
    queries.runner.start(
        (chain, queries.discount), brief=n <= 300, held=(9 if chain.dense else 17) * n * n, uses_blas=True
    )
    return np.asarray(queries.runner.run(_eliminate))


def _refuse_if_endless(chain: Chain, rows: Ints, depth: int) -> None:
    if rows.size > 1 and moves_a_play(chain, rows, depth) * depth * rows.size > _MOST_WORK:
        n = len(chain.R)
        raise MemoryError(
            f"eliminating this sparse chain would fill in a dense {n:,} by {n:,} matrix, and searching "
            f"{depth:,} plays ahead from each of {rows.size:,} states would take too long. Pass state= "
            "with the few that you need, or build the arm from P.toarray() if that fits in memory"
        )


@singledispatch
def _limits(arm: Any, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    raise NotImplementedError(type(arm))


@_limits.register
def _markov(arm: MarkovArm, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    rows = np.arange(len(arm.R), dtype=np.int64) if state is None else arm._rows(state)
    if isinstance(arm.P, np.ndarray) or len(arm.R) <= DENSE_LIMIT:
        return np.asarray(_by_elimination(Chain(arm.P, arm.R, np.array([len(arm.R)])), queries)[rows])
    _, chain = arm._whole()
    depth, queries = _depth(Scale.of(chain.R), tol or 0, queries)
    if rows.size:
        _refuse_if_endless(chain, rows, depth)
    return queries.on_chain(chain, np.full(rows.shape, depth, np.int64), rows)


@_limits.register
def _bernoulli(arm: BernoulliArm, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    successes, failures = np.broadcast_arrays(*arm._counts(state))
    depth, queries = _depth(Scale(0, 1, 1), tol, queries)
    return queries.on_lattice(arm, np.full(successes.shape, depth, np.int64), successes, failures)


@_limits.register
def _categorical(arm: CategoricalArm, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    seen = list(np.broadcast_arrays(*arm._counts(state)))
    scale = Scale.of(np.array(arm.payoffs))
    wanted, queries = _depth(scale, tol, queries)
    # These states are numbers in arrays, so several fit where one of a user's would.
    depth, outcomes, limit = 1, len(seen), 4 * max_states()
    while scale.span and depth < wanted and math.comb(depth + outcomes, outcomes) <= limit:
        depth += 1
    if scale.span and depth < wanted:
        _settle_for(depth, scale, tol, queries.discount)
    return queries.on_counts(arm, np.full(seen[0].shape, depth, np.int64), seen)


@_limits.register
def _gaussian(arm: GaussianArm, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    means, pulls = np.broadcast_arrays(*arm._posterior(state))
    return np.asarray(means + queries.on_walk(arm, np.full(pulls.shape, LARGEST_COUNT), pulls, tol or 0))


def _scout(explorer: Explorer, tol: float | None, discount: float) -> int:
    """Look far ahead for rewards beyond the range near the start; return the plays that those need.

    Rewards that the discount makes negligible are left out, since a wider range would cost digits.
    """
    with suppress(TooManyStates):
        # Stop short of where rewards that grow almost as fast as the discount shrinks them would overflow.
        explorer.extend(math.ceil(math.log(1e-280) / math.log(discount)), enough=SCOUTED_STATES)
    rewards = np.array(explorer.rewards)
    highest = np.maximum.accumulate(rewards)[np.array(explorer.reach) - 1]
    with np.errstate(all="ignore"):
        gains = (highest - rewards[: explorer.reach[0]].min()) * discount ** np.arange(len(highest))
        later = np.cumsum(gains[::-1])[::-1] + gains[-1] * discount / (1 - discount)
    return 1 + int(np.count_nonzero(later > (tol or DEFAULT_ERROR) / 10))


def _search_depth(
    explorer: Explorer, bounds: Floats, depth: int, tol: float | None, queries: IndexRequest
) -> int:
    """Explore from `depth` plays on, until that is enough for the range of the rewards within it."""

    def scale() -> Scale:
        return Scale.of(np.concatenate([explorer.rewards_within(depth), bounds]))

    while not explorer.closes_within(depth):
        # While all rewards seen are equal, their range says nothing: look as far as for a range of 1.
        wanted, _ = _depth(scale() if scale().span else Scale(0, 1, 1), tol, queries)
        if wanted <= depth:
            break
        depth = wanted
        try:
            explorer.extend(depth)
        except TooManyStates:
            depth = len(explorer.reach)
            _settle_for(depth, scale(), tol, queries.discount)
            break
    return depth


@_limits.register
def _custom(arm: CustomArm, state: Any, tol: float | None, queries: IndexRequest) -> Floats:
    explorer, rows = arm._explore(state)
    if not rows.size:
        return np.empty(rows.shape)
    bounds = arm._bounds()
    depth = _search_depth(explorer, bounds, 1, tol, queries) if bounds.size else 1
    seen = explorer.rewards_within(depth)
    rounding = EXACT * np.abs(seen).max()
    trusted = bounds.size and bounds.min() - rounding <= seen.min() and seen.max() <= bounds.max() + rounding
    if not trusted and not explorer.closes_within(depth):
        if bounds.size:
            warn(f"reward_bounds is ignored: the arm has rewards from {seen.min():g} to {seen.max():g}")
        depth = max(depth, min(_scout(explorer, tol, queries.discount), len(explorer.reach)))
        depth = _search_depth(explorer, bounds, depth, tol, queries)
    chain = explorer.chain(depth)
    if explorer.closes_within(depth) and len(chain.R) <= DENSE_LIMIT:
        return np.asarray(_by_elimination(chain, queries)[rows])
    wanted, queries = _depth(Scale.of(chain.R), tol, queries)
    if explorer.closes_within(depth):
        depth = wanted
        dense = f"as a MarkovArm with a dense P, all {len(chain.R):,} states would be solved together"
        queries = replace(queries, cheaper=f"{dense}; or else {_CHEAPER}")
    return queries.on_chain(chain, np.full(rows.shape, depth, np.int64), rows)
