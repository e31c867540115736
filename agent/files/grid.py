"""A table's cells, held compactly as text, and the sorting of rows into data and everything else."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.errors import BadInputError
from agent.files import limits
from agent.files.layout import VALUES, Kind, Layout, Row, filled_width, find_layout, is_comment, kind_of
from agent.files.names import key
from agent.files.wording import counted, quoted

# A column is kept as a few long strings with this between the cells. That takes about as much memory as the file,
# where a string per cell would take ten times more. Readers remove the character from their input.
JOINER = "\0"
HEAD_ROWS = limits.MAX_PREAMBLE_LINES + 100
_TOTAL_KEYS = ("total", "totals", "grandtotal", "subtotal", "summe", "gesamt")
_STATISTIC_KEYS = ("sum", "average", "avg", "mean", "mittelwert", "min", "max", "minimum", "maximum", "stddev", "count")
_MOST_SERIES_IN_ROWS = 16
_FEWEST_SAMPLES_IN_A_ROW = 64
_TURNED_ROWS_AT_ONCE = 10_000
NumberedRow = tuple[int, Row]


@dataclass(slots=True)
class Grid:
    """Built by a reader a batch of rows at a time, then handed to `Table`."""

    path: Path
    layout: Layout
    preamble: list[Row]  # every row above the data, header included
    width: int
    description: str = ""
    separator: str | None = None  # None for a workbook
    row_count: int = 0
    chunks: list[list[str]] = field(default_factory=list)  # by column
    places: list[int | None] | None = None  # of each column's cell in a row, once a later header has moved them
    _header_names: frozenset[str] = frozenset()
    _line_numbers: list[NDArray[np.int32]] = field(default_factory=list)
    _skipped: dict[str, list[int]] = field(default_factory=lambda: defaultdict(lambda: [0, 0]))  # count, first line

    @classmethod
    def from_head(cls, path: Path, head: Sequence[NumberedRow], series_may_be_rows: bool = False) -> "Grid":
        """Find the layout in a file's first rows, and take in the data among them."""
        rest: Iterator[NumberedRow] = iter(())
        if series_may_be_rows and (turned := _turned_if_wide(head)) is not None:
            head, rest = list(islice(turned, HEAD_ROWS)), turned
        rows = [row for _, row in head]
        limits.check_columns(path, max(map(filled_width, rows), default=0))
        layout = find_layout(rows)
        width = max(layout.body.width, filled_width(layout.headers))
        # Rows that fit the header show that any wider row is at fault, however few the rows are.
        if layout.headers and any(len(row) == len(layout.headers) > 1 for row in rows[layout.first_data_row :][:3]):
            width = min(width, len(layout.headers))
        grid = cls(path, layout, rows[: layout.first_data_row], width, chunks=[[] for _ in range(width)])
        grid._header_names = frozenset(filter(None, layout.headers))
        for place, (line, row) in enumerate(head[: layout.first_data_row]):
            if filled_width(row) and place not in layout.header_rows:
                grid.skip("titles and export details", line)
        grid.add_rows(head[layout.first_data_row :])
        while batch := list(islice(rest, _TURNED_ROWS_AT_ONCE)):
            grid.add_rows(batch)
        return grid

    def skip(self, reason: str, line: int) -> None:
        tally = self._skipped[reason]
        tally[0], tally[1] = tally[0] + 1, tally[1] or line
        limits.check_skipped(self.path, tally[0], self.row_count, reason)

    def skipped_notes(self) -> Iterator[str]:
        for reason, (count, line) in self._skipped.items():
            yield f"skipped {counted(count, 'row')} ({'from ' if count > 1 else ''}line {line}): {reason}"

    def line_numbers(self) -> NDArray[np.int32]:
        return np.concatenate([np.empty(0, np.int32), *self._line_numbers])

    def add_columns(self, columns: Sequence[Sequence[str]], line_numbers: NDArray[np.int32]) -> None:
        """Take in rows that are known to be data."""
        self.row_count += len(line_numbers)
        limits.check_rows(self.path, self.row_count)
        limits.check_values(self.path, self.row_count * self.width)
        self._line_numbers.append(line_numbers)
        for place, chunks in enumerate(self.chunks):
            chunks.append(JOINER.join(columns[place]) if place < len(columns) else JOINER * (len(line_numbers) - 1))

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        """Drop all other rows."""
        ends = np.cumsum([len(lines) for lines in self._line_numbers])
        batches = [(place, part) for place, part in enumerate(np.split(wanted, ends[:-1])) if part.any()]
        for chunks in self.chunks:
            chunks[:] = [JOINER.join(compress(chunks[place].split(JOINER), part)) for place, part in batches]
        self._line_numbers = [self._line_numbers[place][part] for place, part in batches]
        self.row_count = int(wanted.sum())

    def add_rows(self, rows: Iterable[NumberedRow]) -> None:
        repeatable = {tuple(cell.strip() for cell in row[: filled_width(row)]) for row in self.preamble}
        kept, lines = list[Row](), list[int]()
        for line, row in rows:
            if reason := self._reason_to_skip(row, repeatable):
                self.skip(reason, line)
                continue
            if self._is_another_header(row):
                if kept:
                    self.add_columns(list(zip(*kept, strict=True)), np.array(lines, np.int32))
                kept, lines = [], []
                self._follow_header(line, row)
                continue
            if self.places is not None:
                row = [row[place] if place is not None and place < len(row) else "" for place in self.places]
            if len(row) != self.width:
                self._check_surplus(line, row)
                row = [*row[: self.width], *[""] * (self.width - len(row))]
            kept.append(row)
            lines.append(line)
        if kept:
            self.add_columns(list(zip(*kept, strict=True)), np.array(lines, np.int32))

    def _is_another_header(self, row: Row) -> bool:
        if row[0].strip()[:1].isdecimal() or len(self._header_names.intersection(row)) < 2:
            return False
        return not any(kind_of(cell) in VALUES for cell in row)

    def _follow_header(self, line: int, row: Row) -> None:
        """Exports that were joined, or InfluxDB's tables, may each have other columns. Names say where cells belong."""
        self.skip("a header with other columns, which were matched by name", line)
        theirs, ours = [cell.strip() for cell in row], [cell.strip() for cell in self.layout.headers]
        ours += [""] * (self.width - len(ours))
        for name in dict.fromkeys(name for name in theirs if name and name not in ours):
            ours.append(name)
            self.chunks.append([JOINER * (len(lines) - 1) for lines in self._line_numbers])
        limits.check_columns(self.path, len(ours))
        self.width, self.layout = len(ours), replace(self.layout, headers=tuple(ours))
        # A column without a name, or with a repeated one, stays where it is.
        self.places = [
            place if theirs[place : place + 1] == [name] else theirs.index(name) if name and name in theirs else None
            for place, name in enumerate(ours)
        ]

    def _reason_to_skip(self, row: Row, repeatable: set[tuple[str, ...]]) -> str | None:
        body, first = self.layout.body, row[0].strip() if row else ""
        if first.removeprefix("-")[:1].isdecimal() and len(row) >= self.width:
            return None
        cells = [cell.strip() for cell in row[: filled_width(row)]]
        if not cells:
            return "empty"
        label = key(next(filter(None, cells)))
        # "Max" could be a name in a column of words, but not in a column of numbers or times.
        is_summary = label in _TOTAL_KEYS or (label in _STATISTIC_KEYS and 0 in body.value_kinds)
        if is_summary and Kind.TIME not in body.kinds(row):
            return "totals"
        if kind_of(first) in VALUES:
            return None
        if tuple(cells) in repeatable and not (self.places and self._is_another_header(row)):
            return "the header again"
        if is_comment(row) and not body.holds_data(row) and (body.value_kinds or len(row) == 1):
            return "comments"
        is_lone_cell = len(row) == 1 < body.width or len(cells) == 1 < body.width - 1
        return "text outside the table" if is_lone_cell or body.is_labelled_value(row) else None

    def _check_surplus(self, line: int, row: Row) -> None:
        """A remark beside a row of numbers is harmless. Any other surplus means that cells have shifted."""
        surplus = [cell for cell in row[self.width :] if cell.strip()]
        ends_in_value = self.width - 1 in self.layout.body.value_kinds and Kind.TEXT not in self.layout.body.kinds(row)
        if surplus and not (ends_in_value and all(kind_of(cell) is Kind.TEXT for cell in surplus)):
            raise BadInputError(
                f"{self.path}: line {line} has {filled_width(row)} cells where the table has {self.width}, ending "
                f"{quoted(surplus[-1])}. Put quotes around a cell that holds the separator, or give --separator"
            )


def _turned_if_wide(head: Sequence[NumberedRow]) -> Iterator[NumberedRow] | None:
    """A few very long rows of numbers are channels that were saved across the page."""
    long_rows = [(line, row) for line, row in head if len(row) >= _FEWEST_SAMPLES_IN_A_ROW]
    if not 0 < len(long_rows) <= _MOST_SERIES_IN_ROWS or any(kind_of(row[1]) not in VALUES for _, row in long_rows):
        return None
    first_line = long_rows[0][0]
    above = [(line, [" ".join(row)]) for line, row in head if line < first_line]
    return chain(above, ((first_line, column) for column in zip(*(row for _, row in long_rows), strict=False)))
