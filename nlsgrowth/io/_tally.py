"""What each row of a grid holds, counted by kind."""

import numpy as np

from nlsgrowth.io._cells import EMPTY, NUMBER, TEXT
from nlsgrowth.io._grid import Grid


class Tally:
    """For each row, its filled cells and words, and its numbers and texts in `numeric` columns."""

    def __init__(self, grid: Grid) -> None:
        self.kinds = [
            each.kinds[codes] for each, codes in zip(grid.classified, grid.codes, strict=True)
        ]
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
