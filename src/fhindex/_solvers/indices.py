"""The public functions that find indices without a table: one value, or a broadcast array of them."""

from typing import Any, Required, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from fhindex import _checks
from fhindex._arms.argument import as_arm
from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.index_request import IndexRequest
from fhindex._checks import Count, Floats, Many, OneState
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import Runner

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
