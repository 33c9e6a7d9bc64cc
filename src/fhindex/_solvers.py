"""The public solvers. Each checks its arguments, asks the arm, and wraps the answer."""

from dataclasses import replace
from typing import Any, Required, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from fhindex import _checks
from fhindex._arms.argument import as_arm
from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.index_request import IndexRequest
from fhindex._arms.table_request import TableRequest
from fhindex._checks import Count, Floats, Many, OneState
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import ExecutorArgument, Runner
from fhindex._table.table import Table

_MOST_GRID = 10**10 + 1  # finer grids are lost in rounding


def _solve(arm: BaseArm, start: object, given: TableRequest) -> Table:
    horizon = _checks.count("horizon", given.horizon)
    discount = _checks.discount_factor(given.discount)
    request = replace(given, horizon=horizon, discount=discount, tol=_checks.tolerance(given.tol))
    with request.runner:
        return Table(*arm._table(start, request).fields())


def solve_finite(
    arm: Arm,
    horizon: int,
    *,
    discount: float = 1.0,
    tol: float = 0.0,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Table:
    """The index of every state of a Markov chain, for 1 to `horizon` plays left.

    For n states and horizon T the time is at most O(T^2 n^3) if the chain is dense and O(T^2 n^2) if it is
    sparse. It is about linear in T if a dense chain mixes fast, and linear in n if the moves are local.

    Parameters
    ----------
    arm : MarkovArm
    horizon : int
        The most plays left, counting the current one.
    discount : float
        A factor in (0, 1] on each later reward; 1 means none.
    tol : float
        The error allowed. 0 means exact: within 1e-12 times the range of the rewards.
    workers : int, optional
        Threads; by default the cores that the process may use. The result does not depend on it.
    executor : concurrent.futures.Executor or Dask Client, optional
        Where to run the work instead of on threads.
    progress : bool or callable, optional
        True for a bar, False for none, or a function of (done, total). By default a terminal gets a bar
        after two seconds.

    Examples
    --------
    >>> arm = fh.MarkovArm([[0.5, 0.5], [0.0, 1.0]], [0.0, 1.0])
    >>> fh.solve_finite(arm, 3).values.round(4)
    array([[0.    , 1.    ],
           [0.3333, 1.    ],
           [0.5   , 1.    ]])
    """
    if not (isinstance(arm, BaseArm) and arm._finite):
        raise TypeError(
            f"arm must be a MarkovArm, not {type(arm).__name__}; for other arms, use solve_relevant or index"
        )
    runner = Runner(workers, executor, progress)
    return _solve(arm, None, TableRequest(horizon, discount, runner, tol=tol, every_state=True))


def solve_relevant(
    arm: Arm | BaseArm,
    horizon: int,
    *,
    start: object = None,
    discount: float = 1.0,
    tol: float = 0.0,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Table:
    """The indices that a run of `horizon` plays from `start` can need.

    With d plays left, those are the states within ``horizon - d`` plays of the start. A Bernoulli arm has
    T (T + 1) (T + 2) / 6 of them for horizon T, and takes O(T^5) time with O(T^2) working memory.

    Parameters
    ----------
    arm : any of the package's but a PoissonArm, or an object that follows `Arm`
    start : state, optional
        Bayesian arms start with nothing seen. Other arms need it, unless they have an attribute ``start``.
    horizon, discount, tol, workers, executor, progress
        As for `solve_finite`. Gaussian and Student arms cannot be exact: there 0 means their default.

    Examples
    --------
    >>> table = fh.solve_relevant(fh.BernoulliArm(), 10)
    >>> round(table(10, (0, 0)), 6), round(table(7, (2, 1)), 6)
    (0.698074, 0.683512)
    """
    runner = Runner(workers, executor, progress)
    return _solve(as_arm(arm), start, TableRequest(horizon, discount, runner, tol=tol))


def calibrate(
    arm: Arm | BaseArm,
    horizon: int,
    *,
    grid: int = 1001,
    start: object = None,
    discount: float = 1.0,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Table:
    """The conventional approximation (the paper's BlockCAL): the least grid point at or above each index.

    The `grid` points run evenly from the smallest reward in the table to the largest, and the table's
    ``error_bound`` is their spacing. With one play left the value is the reward itself, as in the paper.
    A MarkovArm without `start` gets all its states, and any other call the relevant ones. For a given
    accuracy, ``tol=`` on the solvers is usually faster.

    Examples
    --------
    >>> arm = fh.MarkovArm([[0.5, 0.5], [0.0, 1.0]], [0.0, 1.0])
    >>> round(fh.calibrate(arm, 2, grid=101)(2, 0), 6)
    0.34
    """
    grid = _checks.count("grid", grid, least=2)
    if grid > _MOST_GRID:
        raise ValueError(f"grid must be at most {_MOST_GRID}, not {grid}; the solvers are exact and faster")
    runner = Runner(workers, None, progress)
    request = TableRequest(horizon, discount, runner, grid=grid - 1, every_state=start is None)
    return _solve(as_arm(arm), start, request)


_CHEAPER = "fewer states, a smaller discount or a larger tol is faster"


class _Running(TypedDict, total=False):
    workers: int | None
    progress: ProgressArgument


class _Options(_Running, total=False):
    discount: float
    tol: float


class _GittinsOptions(_Running, total=False):
    discount: Required[float]
    tol: float | None


@overload
def index(arm: Arm | BaseArm, remaining: Count, state: OneState = ..., **_: Unpack[_Options]) -> float: ...
@overload
def index(arm: Arm | BaseArm, remaining: Many, state: object = ..., **_: Unpack[_Options]) -> Floats: ...
@overload
def index(arm: Arm | BaseArm, remaining: ArrayLike, state: object = ..., **_: Unpack[_Options]) -> Any: ...
def index(
    arm: Arm | BaseArm,
    remaining: ArrayLike,
    state: object = None,
    *,
    discount: float = 1.0,
    tol: float = 0.0,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Any:
    """The index of `state` with `remaining` plays left, as accurate as a table's.

    It takes a few passes over the states that can be reached: O(d^1.5) time for a Bernoulli arm with d
    plays left. Arrays broadcast, and give an array. Without a state, a Bayesian arm has seen nothing.
    `tol` is the error allowed, as for the tables; it saves some passes.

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
    tol = _checks.tolerance(tol)
    with Runner(workers, None, progress) as runner:
        indices = model._index(plays, state, IndexRequest(discount, runner, tol=tol))
    return indices if indices.ndim else float(indices)


@overload
def gittins_index(arm: Arm | BaseArm, state: None = ..., **_: Unpack[_GittinsOptions]) -> Any: ...
@overload
def gittins_index(arm: Arm | BaseArm, state: OneState, **_: Unpack[_GittinsOptions]) -> float: ...
@overload
def gittins_index(arm: Arm | BaseArm, state: object, **_: Unpack[_GittinsOptions]) -> Any: ...
def gittins_index(
    arm: Arm | BaseArm,
    state: object = None,
    *,
    discount: float,
    tol: float | None = None,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Any:
    """The index with no limit on the plays left, as a reward per play.

    A MarkovArm's is exact, in (2/3) n^3 operations, or in linear time if its moves are local.
    For other arms the depth of the search follows from the discount and `tol`.

    Parameters
    ----------
    state : optional
        One state, or arrays of them. The default is every state of a MarkovArm, and otherwise the start.
    discount : float
        A factor in (0, 1).
    tol : float, optional
        The error allowed. The default is what the arm's own help states, and otherwise 1e-10; or, with a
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
        indices = model._gittins_index(state, tol, IndexRequest(discount, runner, cheaper=_CHEAPER))
    return indices if indices.ndim else float(indices)
