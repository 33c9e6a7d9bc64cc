"""Results as small printed tables."""

import math
from collections.abc import Sequence


def digits_for(error: float) -> int:
    """The decimals that show two digits of an error."""
    return min(max(0, 1 - math.floor(math.log10(error))), 12) if 0 < error < math.inf else 3


def number_format(largest: float, resolution: float) -> str:
    """The format that shows numbers up to the largest to two digits of the resolution."""
    if not 0 < resolution < math.inf or (largest < 1e12 and resolution > 1e-9):
        return f".{digits_for(resolution)}f"
    return f".{min(math.ceil(math.log10(largest) - math.log10(resolution)), 16)}e"


def aligned(rows: Sequence[Sequence[str]], labels: int) -> str:
    """The first columns are labels, and the rest are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [str.ljust] * labels + [str.rjust] * (len(widths) - labels)
    return "\n".join(
        "  ".join(side(cell, width) for side, cell, width in zip(sides, row, widths, strict=True)).rstrip()
        for row in rows
    )
