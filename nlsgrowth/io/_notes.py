"""Rows under the header that are no data: remarks, totals and means."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.io._cells import MISSING, NUMBER, TEXT, spelling
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._tally import Tally

MOST_FOOT_ROWS = 12
_FEWEST_SUMMED = 5
_STATISTIC = (
    r"(?:grand |sub-?)?(?:totals?|totale?|sum|summe|suma|mean|average|avg|mittelwert|moyenne"
    r"|median|s\.?[de]\.?|std?\.? ?(?:dev|err)\w*|variance|min(?:imum)?|max(?:imum)?|count)"
)
_SUMMARY = re.compile(rf"(?:(.+) )?{_STATISTIC}:?", re.IGNORECASE)
_FOOT = re.compile(rf"{_STATISTIC}(?!\w)([^,;]{{0,12}}|.* (of|for) .*)|n ?[=:].*", re.IGNORECASE)
_REMARK = re.compile(r"[#*\u2020]|(notes?|sources?|nb|comments?|remarks?)\b", re.IGNORECASE)


def _standard_error(values: Array) -> Any:
    return values.std(ddof=1) / np.sqrt(len(values))


_OTHER_STATISTICS: list[Callable[[Array], Any]] = [
    *(np.mean, np.sum, np.median, np.min, np.max, np.std, len, _standard_error),
    lambda values: values.std(ddof=1),
]


class Notes:
    """The rows below a header, and which of them are `left_out` or stand `apart` at the end."""

    def __init__(self, grid: Grid, tally: Tally, rows: Array, width: int) -> None:
        self._grid, self._tally, self._rows, self._width = grid, tally, rows, width
        gaps = np.flatnonzero(np.diff(rows) > 1)
        # Within the notes, a blank row no longer matters.
        self._apart_from = gaps[0] + 1 if 0 < len(gaps) < len(rows) / 2 else len(rows)
        self._usual = np.median(tally.filled[rows]) if len(rows) else 0
        self.left_out = self._subtotals()
        self._kept = rows[~self.left_out]
        self._numbers: dict[int, tuple[Array, Array]] = {}
        self._leave_out_statistics()
        for at in range(len(rows) - 1, 0, -1):
            if not (self.left_out[at] or self._is_note(rows[at], at >= self._apart_from)):
                break
            self.left_out[at] = True
        margin = grid.columns[0]
        for at in np.flatnonzero((tally.numbers[rows] == 0) & ~self.left_out).tolist():
            self.left_out[at] = str(margin[margin.codes[rows[at]]]).startswith("# ")

    @property
    def apart(self) -> Array:
        """The few rows that were kept, though a blank row parts them from all the others."""
        kept = self._rows[self._apart_from :][~self.left_out[self._apart_from :]]
        return kept if len(kept) <= min(MOST_FOOT_ROWS, self._apart_from / 5) else kept[:0]

    def _cells(self, row: int) -> list[str]:
        return [str(cell) for cell in self._grid.row(row) if cell != ""]

    def _subtotals(self) -> Array:
        """Mark rows anywhere that are labelled as 'Mean', or as 'F Total' is for the group F."""
        grid, tally, rows = self._grid, self._tally, self._rows
        marked = np.zeros(len(rows), dtype=bool)
        for column in grid.columns:
            found = np.flatnonzero(column.where(_SUMMARY.fullmatch)).tolist()
            labels = {at: label for at in found if (label := _SUMMARY.fullmatch(column[at]))}
            groups = set(map(spelling, column.among(column.kinds > MISSING))) if labels else set()
            for code, label in labels.items():
                own = column.codes[rows] == code
                # A fish's row may say 'total', of its length; that row is as full as the others.
                odd = (tally.filled[rows[own]] < self._usual) | (tally.texts[rows[own]] > 0)
                if label[1] in groups if label[1] else odd.all():
                    marked |= own
        return marked

    def _leave_out_statistics(self) -> None:
        """Find the first total or mean among the last rows, and those that go with it."""
        rows, tally, first = self._rows, self._tally, None
        for at in range(max(len(rows) - MOST_FOOT_ROWS, 1), len(rows)):
            row, apart = rows[at], at >= self._apart_from
            if first is None:
                labelled = apart and _FOOT.fullmatch(self._cells(row)[0])
                if self.left_out[at] or labelled or self._sums_up(row, apart):
                    first, self.left_out[at] = row, True
            elif tally.words[row] and not self._of_known_groups(row):
                self.left_out[at] |= tally.texts[row] > 0 or tally.filled[row] < self._usual
            self.left_out[at] |= first is not None and any(
                self._equals(each, row, first) for each in _OTHER_STATISTICS
            )

    def _sums_up(self, row: int, apart: bool) -> bool:
        decimals = 0 if apart else 1 if self._tally.filled[row] < self._usual else 4
        return self._equals(np.sum, row, row) or self._equals(np.mean, row, row, decimals)

    def _numbers_in(self, position: int, rows: Array | int) -> Any:
        column = self._grid.columns[position]
        codes = column.codes[rows]
        point = column.point.take(codes)
        return np.where(np.isnan(point), column.comma.take(codes), point)[()]

    def _numbers_above(self, position: int, end: int) -> Array:
        """Return a column's finite numbers in the rows before `end`, without any subtotals."""
        if position not in self._numbers:
            numbers = self._numbers_in(position, self._kept)
            finite = np.isfinite(numbers)
            self._numbers[position] = self._kept[finite], numbers[finite]
        rows, numbers = self._numbers[position]
        return numbers[: rows.searchsorted(end)]

    def _equals(
        self, statistic: Callable[[Array], Any], row: int, end: int, decimals: int = 0
    ) -> bool:
        """Tell whether each of a row's numbers is the statistic of its column, to its last digit.

        That is of the rows before `end`. A fish can be average by chance, so two columns must bear
        it out, with so many `decimals`.
        """
        evidence = 0
        for position in self._tally.numeric:
            if self._tally.kinds[position][row] != NUMBER:
                continue
            values, given = self._numbers_above(position, end), self._numbers_in(position, row)
            if len(values) < _FEWEST_SUMMED or np.isinf(given):
                return False
            digits = max(-int(Decimal(f"{given:.10g}").as_tuple().exponent), 0)
            if not abs(statistic(values) - given) <= 0.501 * 10.0**-digits:
                return False
            evidence += np.ptp(values) > 0 and given != 0 and digits >= decimals
        return evidence > 1

    def _of_known_groups(self, row: int) -> bool:
        return not self._tally.texts[row] and all(
            (column.codes[:row] == column.codes[row]).any()
            for column, kinds in zip(self._grid.columns, self._tally.kinds, strict=True)
            if kinds[row] == TEXT
        )

    def _is_note(self, row: int, apart: bool) -> bool:
        """Tell a remark or a total under the table from a last row of data."""
        tally, cells = self._tally, self._cells(row)
        if not tally.words[row] or not tally.numeric:
            return False
        if _REMARK.match(cells[0]) and (apart or tally.numbers[row] < len(tally.numeric)):
            return True
        if self._of_known_groups(row):
            return False
        if _FOOT.fullmatch(cells[0]):
            return True
        if apart:
            return not tally.numbers[row] or (tally.texts[row] > 0 and len(cells[0].split()) > 1)
        return not tally.numbers[row] and (len(cells) < self._width or len(cells[0].split()) > 2)
