"""The design that some flags describe."""

from __future__ import annotations  # naming a class of the package would load it

import math
from argparse import Namespace
from collections.abc import Mapping
from typing import Literal, TypeAlias

import fhindex as fh
from fhindex._checks import PolicyTol

Arms: TypeAlias = "Mapping[str, fh.BernoulliArm | fh.GaussianArm]"
Policy: TypeAlias = "Literal['thompson', 'equal'] | fh.IndexPolicy[str] | fh.GittinsPolicy[str]"

_QUICK_PLAYS = 250_000  # exact indices for two arms then take about half a second


def exact_is_quick(arms: int, remaining: float, discount: float) -> bool:
    """Whether `next` finds exact indices. Plays beyond 25 / (1 - discount) are too discounted to matter."""
    plays = min(remaining, 25 / (1 - discount) if 0 < discount < 1 else math.inf)
    return bool(plays * (arms / 2) ** (2 / 3) <= _QUICK_PLAYS)


def index_policy(
    arms: Arms, discount: float, tol: PolicyTol, is_gittins: bool
) -> fh.IndexPolicy[str] | fh.GittinsPolicy[str]:
    return (fh.GittinsPolicy if is_gittins else fh.IndexPolicy)(arms, discount=discount, tol=tol)


def policy_for(
    kind: Literal["index", "thompson", "equal"], arms: Arms, discount: float, tol: PolicyTol, is_gittins: bool
) -> Policy:
    return index_policy(arms, discount, tol, is_gittins) if kind == "index" else kind


def in_blocks(
    policy: Policy, arms: Arms, size: int, control: str | None, options: Namespace
) -> fh.BlockPolicy[str]:
    """With the guard rails of the flags."""
    held = arms if isinstance(policy, str) else None
    burn_in, floor = options.burn_in or 0, options.floor or 0.0
    return fh.BlockPolicy(policy, size, control=control, burn_in=burn_in, floor=floor, arms=held)
