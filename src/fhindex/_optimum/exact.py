"""Exact values of a bandit that is small enough."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._checks import Floats
from fhindex._optimum.joint_states import ArmInLevels, JointStates, action_sizes
from fhindex._policies.bandit import Arms, Bandit, as_bandit, discount_of_run
from fhindex._policies.names import one_each
from fhindex._runtime.machine import max_states, require_memory
from fhindex._runtime.progress import warn_if_long

_STEPS_A_STATE = 20_000  # the limit on work, in steps for each state that FHINDEX_MAX_STATES allows
_STEP_SECONDS = 2e-8
_BLOCK_STEPS = 3000  # the fixed cost of a block, and of one call to a user's policy


def _check_size(graded: list[Floats], others: list[int], lasting: int, bandit: Bandit, horizon: int) -> None:
    """Refuse a bandit that is too large, given the graded arms' level widths and the other arms' sizes."""
    states = np.array([np.prod(others, dtype=float)])
    blocks = np.ones(1)
    for widths in graded:
        states = np.convolve(states, widths)[: horizon * bandit.plays]
        blocks = np.convolve(blocks, np.ones(len(widths)))[: horizon * bandit.plays]
    # At each time, the graded arms have used between `least` and `most` plays.
    elapsed = np.arange(horizon)
    most = np.minimum(elapsed * min(bandit.plays, len(graded)) + 1, len(states))
    least_a_round = max(0, bandit.plays - len(others)) if bandit.charge is None else 0
    least = np.minimum(elapsed * least_a_round, most)
    states, blocks = (np.diff(np.cumsum([0, *each])[[least, most]], axis=0)[0] for each in (states, blocks))
    actions = sum(math.comb(len(graded) + len(others), size) for size in action_sizes(bandit, lasting))
    steps = (states.sum() + _BLOCK_STEPS * blocks.sum()) * min(actions, 1e300)
    steps += _BLOCK_STEPS * states.sum() if bandit.kind == "user" else 0
    _check_steps(steps)
    require_memory(
        (16 + 32 / max(blocks[-1], 1)) * states.max() + 400 * blocks.max(), "the joint state space"
    )
    warn_if_long(_STEP_SECONDS * steps, "fh.simulate estimates a policy's value far faster")


def _check_steps(steps: float) -> None:
    limit = _STEPS_A_STATE * max_states()
    if not steps <= limit:
        raise MemoryError(
            f"the joint state space is too large: it takes at least {np.nan_to_num(steps, nan=1e308):.1e} "
            f"steps, and the limit is {limit:.1e}. Use fewer arms or plays, or simulate; or set "
            "FHINDEX_MAX_STATES higher, which raises this limit in proportion"
        )


def _levels(bandit: Bandit, k: int, horizon: int, rate: object) -> ArmInLevels:
    layout, chain = bandit.unfold(k, horizon)
    if rate is None:
        return ArmInLevels(layout, chain, chain.R)
    arm = bandit.arms[k]
    return ArmInLevels(
        layout, arm._at_rate(chain, arm._checked_rate(f"rates[{bandit.name(k)}]", rate)), chain.R
    )


def _cut_into_levels(bandit: Bandit, horizon: int, rates: list[Any]) -> list[ArmInLevels]:
    """Arms that a formula can size are listed only once the whole bandit is known to fit."""
    _check_steps(_BLOCK_STEPS * float(min(horizon, 10**100)) / 2)
    listed: dict[int, ArmInLevels] = {}
    graded: list[Floats] = []
    others: list[int] = []
    for k, model in enumerate(bandit.arms):
        widths = model._level_widths(horizon)
        if widths is not None:
            _check_steps(_BLOCK_STEPS * horizon**2 / 2)  # before the slower count below
            graded.append(widths)
            continue
        levels = listed[k] = _levels(bandit, k, horizon, rates[k])
        if levels.graded:
            graded.append(np.bincount(levels.depths).astype(float))
        else:
            others.append(len(levels.rewards))
            _check_steps(np.prod(others, dtype=float))  # before more large chains are copied
    lasting = len(bandit.arms) - sum(levels.terminal is not None for levels in listed.values())
    _check_size(graded, others, lasting, bandit, horizon)
    return [listed.get(k) or _levels(bandit, k, horizon, rates[k]) for k in range(len(bandit.arms))]


def _solve(bandit: Bandit, horizon: int, discount: float, rates: object = None) -> float:
    horizon = _checks.count("horizon", horizon)
    discount = _checks.discount_factor(discount)
    if len(bandit.arms) > 32:  # NumPy's oldest limit on axes
        raise MemoryError(
            f"the joint state space of {len(bandit.arms)} arms is too large: the limit is 32 arms"
        )
    with np.errstate(all="ignore"):
        arms = _cut_into_levels(bandit, horizon, one_each("rates", rates, bandit.names, len(bandit.arms)))
    finders = [
        source.for_evaluation(bandit.name(k), bandit.starts[k], horizon)
        for k, source in enumerate(bandit.sources)
    ]
    with np.errstate(under="ignore"):
        return JointStates(arms, bandit, horizon, discount, finders).value()


def evaluate(
    policy: object,
    arms: Arms,
    horizon: int,
    *,
    discount: float | None = None,
    rates: object = None,
    plays: int | None = None,
    charge: float | None = None,
    starts: object = None,
) -> float:
    """A policy's exact expected total reward, less any charges, with ties split evenly.

    The policy is an `IndexPolicy`, a `GittinsPolicy`, ``"myopic"``, ``"equal"``, or an object whose
    ``choose(states, remaining)`` depends on its arguments alone. An index policy is valued with exact
    decisions, whatever its `tol`. The other arguments are as for `simulate`: with `rates`, the value is
    that at those true rates, and not the mean over the priors. Two Bernoulli arms take O(T^4) time.

    Examples
    --------
    >>> round(fh.evaluate("myopic", [fh.BernoulliArm()] * 2, 10), 6)
    6.005811
    """
    bandit = as_bandit(policy, arms, plays, starts, charge)
    if bandit.kind not in ("index", "myopic", "equal", "user") or bandit.blocks:
        raise ValueError(
            f"{policy!r} is not a function of the states alone, so it cannot be evaluated; use simulate"
        )
    return _solve(bandit, horizon, discount_of_run(discount, policy), rates)


def optimal_value(
    arms: Arms, horizon: int, *, plays: int = 1, discount: float = 1.0, starts: object = None
) -> float:
    """The largest expected total reward that any policy can earn, playing `plays` arms at a time.

    Examples
    --------
    >>> round(fh.optimal_value([fh.BernoulliArm()] * 2, 10), 6)
    6.021786
    """
    bandit = as_bandit("myopic", arms, plays, starts)
    try:
        return _solve(replace(bandit, kind="optimal"), horizon, discount)
    except MemoryError as error:
        if not str(error).startswith("the joint state space"):
            raise
        raise MemoryError(f"{error}. fh.upper_bound bounds the optimum for any number of arms") from None
