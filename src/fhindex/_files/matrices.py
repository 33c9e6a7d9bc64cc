"""The layouts that a block of numbers could have, as a matrix with or without names."""

import itertools
from collections.abc import Iterator, Sequence

from fhindex._files.block import Block, usual_width
from fhindex._files.candidates import Candidate, Support
from fhindex._files.frames import Frame
from fhindex._files.names import code, is_numbering, is_whole, shared, texts
from fhindex._files.numerals import is_blank, is_number
from fhindex._files.orientation import weigh_either_way
from fhindex._files.reading import Name, Options
from fhindex._files.text import Row

_LAYOUTS = {
    (False, False): "numbers",
    (True, False): "column-names",
    (False, True): "row-names",
    (True, True): "both-names",
}
_MOST_MARGIN = 4  # columns to the left of the names


def _is_text(cell: str) -> bool:
    return not is_blank(cell) and not is_number(cell)


def _are_texts(cells: Sequence[str]) -> bool:
    return 2 * sum(map(_is_text, cells)) > len(cells)


def _first_columns(block: Block) -> Iterator[tuple[int, bool]]:
    """Where the table may begin, and whether with names. Blanks, row numbers or captions may come first."""
    margin = list(itertools.zip_longest(*(row.leading(_MOST_MARGIN + 1) for row in block.rows), fillvalue=""))
    for start, cells in enumerate(margin):
        if _are_texts(cells):
            beside = margin[start + 1] if start + 1 < len(margin) else ()
            captions = len(set(cells)) < len(set(beside)) == len(cells) and _are_texts(beside)
            yield start + captions, True
            return
        if not is_numbering(cells) and any(map(is_number, cells)):
            break
    blank = next(k for k, cells in enumerate([*margin, ["any"]]) if any(cells))
    yield from itertools.product(sorted({0, blank}), (False, True))


def _may_be_names(names: list[str]) -> bool:
    """Whether those that are numbers are distinct and whole."""
    numbers = [code(name) for name in names if not _is_text(name)]
    return all(map(is_whole, numbers)) and len(set(numbers)) == len(numbers)


def _agree(labels: list[Name] | None, heads: list[str]) -> bool:
    """Whether at least half of the rows' names are among the heads."""
    return labels is not None and 2 * shared(texts(labels), list(dict.fromkeys(heads))) >= len(labels)


def _frame(block: Block, header: Row | None, rows: list[Row], start: int, labelled: bool) -> Frame | None:
    """None if the header does not fit the rows."""
    first = start + labelled
    width = usual_width(rows, first + len(rows))
    labels = [Name(row.cell(start), row.line, start + 1) for row in rows] if labelled else None
    # The last columns may be empty in every row.
    wanted = header.width if header else first + len(rows)
    if width < wanted <= min(row.written for row in rows):
        width = wanted
    heads = None
    if header:
        agree = _agree(labels, header.cells)
        if agree and block.delimiter != " ":
            width = max(width, header.width)
        count = width - first
        if not (agree or count <= header.width <= width):
            return None
        heads = [Name("", header.line, 1)] * count + [
            Name(text, header.line, k + 1) for k, text in enumerate(header.cells)
        ]
        heads = heads[len(heads) - count :]
    numbered = header is not None and (header.width < width or not header.cell(start))
    columns = list(range(first, width))
    if not columns:
        return None
    corner = []
    if header and labelled:
        corner = [*rows[0].leading(start), block.caption, *header.cells[: -len(columns)]]
    return Frame(
        block.name,
        block.delimiter,
        rows,
        width,
        columns,
        labels,
        heads,
        numbered,
        corner=" ".join(corner).strip(),
    )


def _under_text(block: Block, start: int, labelled: bool, options: Options) -> Frame | None:
    """The frame under a header of text. Words between spaces may as well be a title."""
    if block.above is None:
        return None
    frame = _frame(block, block.above, block.rows, start, labelled)
    if frame is None or _agree(frame.labels, block.above.cells):
        return frame
    if labelled:
        labels = texts(frame.labels or [])
        fits = any(map(_is_text, labels)) or (len(frame.columns) >= len(labels) and _may_be_names(labels))
        return frame if fits else None
    asked = options.layout == "column-names" or shared(options.absorbing, block.above.cells) > 0
    return frame if block.delimiter != " " or asked or is_numbering(block.above.cells) else None


def _candidate(frame: Frame, corner: str | None, options: Options) -> Candidate | None:
    """`corner` is given if the header is a row of numbers. None if numbers could not be the names."""
    layout = _LAYOUTS[frame.heads is not None, frame.labels is not None]
    labels = texts(frame.labels or [])
    heads = texts(frame.heads or [])
    # A name such as X2 says nothing of a 2 in a row of numbers.
    telling = corner is None or any(is_number(label) or label in heads for label in labels)
    if (
        telling
        and _agree(frame.labels, heads)
        and not is_number(corner or "")
        and (len(labels) > 1 or not corner)
    ):
        return Candidate(layout, Support.EVIDENCE)
    # Under a header of text, the shape alone says whether the first column has names.
    doubtful = heads if corner is not None else [] if heads or all(map(_is_text, labels)) else labels
    if (
        not (_may_be_names(doubtful) and (corner is None or _may_be_names(labels)))
        and options.layout != layout
    ):
        return None
    if corner is not None and labels and is_number(corner):
        if (len(labels) < 2 or shared(labels, heads) < len(labels)) and options.layout != layout:
            return None
        counting = code(corner) == "0" and is_numbering(heads) and is_numbering(labels)
        doubt = "its first line and first column look like state numbers" * counting
        return Candidate(layout, Support.NOTHING, doubt=doubt)
    if doubtful and not is_numbering(doubtful):
        return Candidate(layout, Support.SHAPE if any(map(_is_text, doubtful)) else Support.NOTHING)
    doubt = ""
    if corner is not None and len(frame.rows) < len(heads):
        doubt = f"its first line looks like state numbers, and then state {heads[-1]} has no row"
    return Candidate(layout, Support.SHAPE, doubt=doubt)


def matrix_candidates(block: Block, options: Options) -> Iterator[Candidate]:
    """Every way to take the first row and the first column, each as names or as numbers."""
    top, *below = block.rows
    starts = list(_first_columns(block))
    headed = {place: _under_text(block, *place, options) for place in starts}
    ignoring = options.layout in ("numbers", "row-names") or not any(headed.values())
    frames: list[tuple[Frame | None, str | None]] = []
    for start, labelled in starts:
        frames.append(
            (_frame(block, None, block.rows, start, labelled) if ignoring else headed[start, labelled], None)
        )
    for start, labelled in starts if below else ():
        frame = _frame(block, top, below, start, labelled)
        cornered = frame is not None and labelled and top.width == frame.width
        frames.append((frame, top.cell(start) if cornered else ""))
    for frame, corner in frames:
        if (
            frame
            and (candidate := _candidate(frame, corner, options))
            and options.layout in (None, candidate.layout)
        ):
            yield weigh_either_way(frame, candidate, options)
