"""Telling that the process has forked, more cheaply than by asking for its number."""

import os

count = 0
"""How many forks lie between this process and the one that imported the package."""


def _note() -> None:
    global count
    count += 1


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note)
