"""Rewards in a text file of their own, and matching them with a chain's states."""

import re

from fhindex._files.errors import FileError
from fhindex._files.layouts.parsed import ParsedChain
from fhindex._files.layouts.state_table import find_state_table
from fhindex._files.options import ReadOptions
from fhindex._files.text.name_matching import Name, count_shared, distinct_texts, is_numbering, match_names
from fhindex._files.text.number_block import NumberBlock, find_delimiter, find_number_block
from fhindex._files.text.numerals import is_data, is_number, read_numbers
from fhindex._files.text.rows import DELIMITERS, Row, check_widths
from fhindex._messages import show


def _column(block: NumberBlock, column: int, label: int | None, options: ReadOptions) -> ParsedChain:
    values, _ = read_numbers(block.name, block.rows, [column], block.delimiter, options.mark)
    rewards = ParsedChain(block.name, R=values.ravel())
    if label is not None:
        rewards.states = distinct_texts(
            block.name, [Name(row.cell(label), row.line, label + 1) for row in block.rows]
        )
        header = block.above
        rewards.numbered = header is not None and (
            not header.cell(label) or header.width < block.rows[0].width
        )
    return rewards


def _under_its_head(
    name: str, text: str, block: NumberBlock, n: int, options: ReadOptions
) -> ParsedChain | None:
    """The column `reward`, among others."""
    if (table := find_state_table(name, text)) and len(table.rows) == n:
        rewards = _column(
            NumberBlock(name, table.delimiter, None, table.rows), table.reward, table.state, options
        )
        rewards.numbered = not table.heads[table.state].text
        return rewards
    heads = [cell.casefold() for cell in block.above.cells] if block.above else []
    if "reward" in heads and len(heads) > 1 and [row.width for row in block.rows] == [len(heads)] * n:
        column = heads.index("reward")
        label = next(
            (k for k in range(len(heads)) if k != column and not is_data(block.rows[-1].cell(k))), None
        )
        if label is not None or column == 0:
            return _column(block, column, label, options)
    return None


def _with_commas_settled(block: NumberBlock, text: str, n: int, mark: str | None) -> NumberBlock:
    """A line such as 1,5 may be one number or two."""
    rows = block.rows
    commas = block.delimiter == "," and all(
        re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows
    )
    if not commas or len(rows) < n or (block.above and block.above.width == 2):
        return block
    if mark is None and any(row.width > 1 for row in rows):
        raise FileError(
            block.name, f"{','.join(rows[-1].cells)!r} is ambiguous: it may be one number or two; pass "
            "--decimal comma or --decimal point", rows[-1].line, 1,
        )  # fmt: skip
    return (
        find_number_block(block.name, text, find_delimiter(block.name, text, DELIMITERS[:3]))
        if mark == ","
        else block
    )


def _with_numeric_header(block: NumberBlock, n: int) -> NumberBlock:
    """pandas heads a column with 0, and a row with its numbers."""
    top, *below = block.rows
    width = block.rows[-1].width
    if len(below) == n and width <= 2 and top.cells[-1] == "0" and (width == 1 or not top.cell(0)):
        if width == 1:
            message = (
                f"there are {n + 1} numbers for {n} states; if this 0 is pandas' header, use header=False"
            )
            raise FileError(block.name, message, top.line, 1)
        return NumberBlock(block.name, block.delimiter, top, below)
    if len(below) == 1 and width == n != 2 and is_numbering(top.cells):
        return NumberBlock(block.name, block.delimiter, top, below)
    return block


def _row(block: NumberBlock, row: Row, skip: int, options: ReadOptions) -> ParsedChain:
    values, _ = read_numbers(block.name, [row], range(skip, row.width), block.delimiter, options.mark)
    rewards = ParsedChain(block.name, R=values.ravel())
    header = block.above
    if header and values.size <= header.width <= row.width and block.delimiter != " ":
        names = [Name(cell, header.line, k + 1) for k, cell in enumerate(header.cells)]
        rewards.states = distinct_texts(block.name, names[-values.size :])
    return rewards


def rewards_from_text(name: str, text: str, chain: ParsedChain, options: ReadOptions) -> ParsedChain:
    """One number for each of the chain's states, in a row or a column, with or without names."""
    n = max(chain.P.shape, default=1)
    block = find_number_block(name, text, find_delimiter(name, text))
    for count in {n, n - len(chain.terminal)}:
        if rewards := _under_its_head(name, text, block, count, options):
            return rewards
    block = _with_numeric_header(_with_commas_settled(block, text, n, options.mark or chain.mark), n)
    rows = block.rows
    width = rows[-1].width
    check_widths(name, rows, width, block.delimiter)
    if (len(rows), width) in ((n, 1), (n, 2), (n - len(chain.terminal), 2)):
        return _column(block, width - 1, 0 if width == 2 else None, options)
    if len(rows) == 1 and width - (skip := int(not is_number(rows[0].cell(0)))) == n:
        return _row(block, rows[0], skip, options)
    message = f"expected one reward for each of the {n} states, but found {len(rows)} rows of {width}"
    raise FileError(name, message, rows[0].line, 1)


def add_rewards(chain: ParsedChain, rewards: ParsedChain) -> None:
    """By name where both have names. A mere numbering is no names, unless the other side shares some."""
    chain.R = rewards.R
    given = rewards.states
    if not given:
        return
    n = max(chain.P.shape, default=1)
    if len(given) > n:
        raise FileError(rewards.name, f"it has {len(given)} rewards, for {n} states")
    namings = [chain.states] if chain.states else [[str(k + base) for k in range(n)] for base in (0, 1)]
    order = min((match_names(names, given) for names in namings), key=lambda found: found.count(None))
    if chain.states and len(given) == n - order.count(None):  # a terminal state needs no reward
        order = [0 if place is None and k in chain.terminal else place for k, place in enumerate(order)]
    counting = is_numbering(namings[0])
    made_up = rewards.numbered or (chain.numbered and counting)
    if None not in order:
        chain.R = rewards.R[order]
    elif len(given) == n and is_numbering(given) and (made_up or not count_shared(namings[0], given)):
        return
    elif len(given) == n and counting and not any(state.isdigit() for state in given):
        chain.notes.append(
            f"{chain.name} names no states, so its rows are taken in the order of {rewards.name}"
        )
        chain.states = given
    else:
        missing = order.index(None)
        state = chain.states[missing] if chain.states else missing
        raise FileError(rewards.name, f"there is no reward for state {show(state)}")
