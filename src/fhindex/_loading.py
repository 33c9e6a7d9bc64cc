"""Opening a saved table."""

import os

from fhindex._arms.chain.layout import restore_listed
from fhindex._arms.counting.bernoulli import restore_bernoulli
from fhindex._arms.counting.categorical import restore_categorical
from fhindex._arms.normal.gaussian import restore_gaussian
from fhindex._arms.normal.student import restore_student
from fhindex._table.layout import Description, Layout
from fhindex._table.table import Table


def _restore_counted(description: Description) -> Layout:
    """A Bernoulli table is told from a categorical one by having no payoffs."""
    if description["payoffs"] is None:
        return restore_bernoulli(description)
    return restore_categorical(description)


SAVED_LAYOUTS = {
    "listed": restore_listed,
    "counted": _restore_counted,
    "pulls": restore_gaussian,
    "student": restore_student,
}
"""Each function raises ValueError, TypeError or KeyError for a description that makes no sense."""


def load(path: str | os.PathLike[str], *, mmap: bool = False) -> Table:
    """Read a table that `Table.save` wrote.

    With ``mmap=True`` the values stay in the file, and processes that load it share one copy in memory;
    their checksum is then not verified. A truncated, damaged, foreign or newer file raises ValueError.
    """
    from fhindex._table import archive  # zipfile and json would slow every start

    return Table(*archive.read(path, SAVED_LAYOUTS, mmap).fields())
