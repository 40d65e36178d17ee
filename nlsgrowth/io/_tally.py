"""What each row of a grid holds, counted by kind."""

import numpy as np

from nlsgrowth.io._cells import EMPTY, MISSING, NUMBER, TEXT
from nlsgrowth.io._grid import Grid
from nlsgrowth.io._missing import Codes


class Tally:
    """For each row, its filled cells and words, and its numbers and texts in `numeric` columns.

    A text that is a `missing` code is no word.
    """

    def __init__(self, grid: Grid, missing: Codes) -> None:
        self.kinds = []
        for column in grid.columns:
            coded = (column.kinds == TEXT) & missing.among_cells(column)
            self.kinds.append(np.where(coded, np.int8(MISSING), column.kinds).take(column.codes))
        self.filled, self.numbers, self.texts, self.words = np.zeros(
            (4, len(grid.fields)), np.int32
        )
        self.numeric: list[int] = []
        for position, kinds in enumerate(self.kinds):
            numbers, texts = kinds == NUMBER, kinds == TEXT
            self.filled += kinds != EMPTY
            self.words += texts
            # Titles and notes are text too, and can outnumber the rows of a small table.
            body = np.flatnonzero(numbers)
            if (
                len(body)
                and 2 * len(body)
                > texts[body[0] : body[-1]].sum() + (len(body) == 1) * texts.sum() - 1
            ):
                self.numeric.append(position)
                self.numbers += numbers
                self.texts += texts
