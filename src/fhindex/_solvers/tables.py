"""The public functions that compute whole tables."""

from dataclasses import replace

from fhindex import _checks
from fhindex._arms.argument import as_arm
from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.table_request import TableRequest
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
