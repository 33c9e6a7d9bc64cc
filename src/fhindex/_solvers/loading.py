"""Opening a saved table."""

import os

from fhindex._arms.chain.layout import ListedLayout
from fhindex._arms.counting.bernoulli.layout import BernoulliLayout
from fhindex._arms.counting.categorical_layout import CategoricalLayout
from fhindex._arms.normal.gaussian.layout import PullsLayout
from fhindex._arms.normal.student.layout import StudentLayout
from fhindex._table.table import Table

SAVED_LAYOUTS = (ListedLayout, BernoulliLayout, CategoricalLayout, PullsLayout, StudentLayout)


def load(path: str | os.PathLike[str], *, mmap: bool = False) -> Table:
    """Read a table that `Table.save` wrote.

    With ``mmap=True`` the values stay in the file, and processes that load it share one copy in memory;
    their checksum is then not verified. A truncated, damaged, foreign or newer file raises ValueError.
    """
    from fhindex._table import archive  # zipfile and json would slow every start

    return Table(*archive.read(path, SAVED_LAYOUTS, mmap).fields())
