"""Locks and forks. A child has only the thread that forked, so a lock that another held would stay held.

Whatever owns a lock registers here, and makes a new one in the child.
"""

import functools
import os
import sys
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

Owner = TypeVar("Owner")

# By identity, since an owner may be a user's subclass that defines equality.
_owners: dict[int, tuple[weakref.ref[Any], Callable[[Any], None]]] = {}


def renew_in_child(owner: Owner, renew: Callable[[Owner], None]) -> None:
    """Have each forked child call ``renew(owner)`` before it goes on, for as long as the owner lives."""
    forget = functools.partial(_owners.pop, id(owner))
    _owners[id(owner)] = weakref.ref(owner, forget), renew


def _renew_all() -> None:
    for reference, renew in _owners.copy().values():
        owner = reference()
        if owner is not None:
            renew(owner)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_all)

if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: TID251
        """Python 3.11's own holds a lock, which all instances share, while it computes."""

        def __get__(self, instance: object, owner: type | None = None) -> object:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
