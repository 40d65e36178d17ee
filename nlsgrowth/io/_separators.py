"""How the lines of a text file divide into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import zip_longest

from nlsgrowth.io._cells import NUMBER, TEXT, kind_of, tidy

ALIGNED = "  "  # columns that are two or more spaces apart, so that a cell may hold one
TABS = "\t\t"  # any run of tabs
Span = tuple[int, int]


def skips_empty_cells(separator: str) -> bool:
    """Tell a separator that can be repeated, so that an empty cell leaves no trace."""
    return separator in (" ", ALIGNED, TABS)


def records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Split each line."""
    if separator in (ALIGNED, TABS):
        gap = re.compile(r"\s{2,}|\t" if separator == ALIGNED else r"\t\s*")
        return (gap.split(line.strip()) if line.strip() else [] for line in lines)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _kinds(lines: list[str], separator: str) -> list[list[int]]:
    try:
        return [[kind_of(tidy(cell)) for cell in row] for row in records(lines, separator)]
    except csv.Error:
        return []


def _fitness(lines: list[str], separator: str) -> tuple[bool, int]:
    """Tell whether a separator gives a header above rows of one width, and count their numbers."""
    if not skips_empty_cells(separator) and not any(separator in line for line in lines):
        return False, 0
    rows = _kinds(lines, separator)
    numeric = [row for row in rows if NUMBER in row and len(row) > 1]
    if not numeric:
        return False, 0
    width = Counter(map(len, numeric)).most_common(1)[0][0]
    first = rows.index(next(row for row in numeric if len(row) == width))
    widths = (width - 1, width) if skips_empty_cells(separator) else range(width - 1, 10**6)
    above = [row for row in rows[: first or 1] if any(row)][-1:]
    headed = any(
        len(row) > 1 and len(row) in widths and (TEXT in row or first > 0) for row in above
    )
    return headed, sum(row.count(NUMBER) for row in numeric)


def _table_lines(lines: list[str]) -> list[str]:
    """Return the lines from the header to the last row of numbers, where spaces part the cells."""
    lines = [line for line in lines if line.strip()]
    numbers = [sum(kind_of(word) == NUMBER for word in line.split()) for line in lines]
    data = [at for at, count in enumerate(numbers) if count > 1]
    # A first row with blanks may have one number only.
    while data and data[0] > 1 and numbers[data[0] - 1]:
        data.insert(0, data[0] - 1)
    return lines[data[0] - 1 : data[-1] + 1] if data and data[0] else []


def _padding(lines: list[str]) -> str | None:
    """Tell tabs that only line columns up: values miss their names, yet each row has them all."""
    if len({line.count("\t") for line in lines}) == 1 and not any('"' in line for line in lines):
        return None
    lines = _table_lines(lines)
    if not (rows := _kinds(lines, "\t")) or lines[0].startswith('"'):
        return None
    header, *body = rows
    if all(len(row) == len(header) for row in body):
        return None
    if not any(cell and not name for row in body for name, cell in zip_longest(header, row)):
        return None
    # R's row names beside an empty column have that look too.
    counted = all(line.split()[0] == str(number) for number, line in enumerate(lines[1:], 1))
    if counted and all(len(row) == len(header) + 1 for row in body):
        return None
    for separator in (TABS, " "):
        if len(widths := set(map(len, _kinds(lines, separator)))) == 1 and min(widths) > 1:
            return separator
    return None


def _spaces_within_cells(lines: list[str]) -> bool:
    """Tell wide gaps that part each line alike, from single spaces that only part words."""
    rows = [re.split(r"\s{2,}", line.strip()) for line in _table_lines(lines)]
    spaced = [cell for row in rows[1:] for cell in row if " " in cell]
    words = all(re.fullmatch(r"[^\d\"]+", cell) for cell in spaced)
    # Where names and cells have their spaces in the same columns, either reading keeps them paired.
    named_alike = (
        [" " in name for name in rows[0]] == [" " in c for c in rows[1]] if spaced else True
    )
    return len(set(map(len, rows))) == 1 and words and not named_alike


def separator_of(lines: list[str]) -> str:
    """Find the separator from a file's first lines."""
    fitness = cache(partial(_fitness, lines))
    for choices in ("\t;|,", (" ", ALIGNED)):
        if headed := [each for each in choices if fitness(each)[0]]:
            best = max(headed, key=lambda each: fitness(each)[1])
            break
    else:
        best = max(",\t;|", key=lambda each: (fitness(each)[1], sum(each in s for s in lines)))
    if best == " " and fitness(ALIGNED)[0] and _spaces_within_cells(lines):
        return ALIGNED
    if best == "\t" or not fitness(best)[1]:
        return _padding(lines) or best
    return best


def column_spans(lines: list[str], separator: str) -> list[Span]:
    """Return where each column stands, if spaces align them and some cells are blank."""
    if not any("  " in line for line in lines):
        return []
    if not skips_empty_cells(separator) and _fitness(lines, separator)[1]:
        return []
    lines = [line.rstrip() for line in _table_lines(lines)]
    if any("\t" in line or '"' in line for line in lines):
        return []
    if not any("  " in line for line in lines):
        return []
    columns = zip_longest(*lines, fillvalue=" ")
    inked = "".join(" " if set(each) == {" "} else "x" for each in columns)
    spans: list[Span] = []
    for start, end in (found.span() for found in re.finditer("x+", inked)):
        if spans and not any(line[start:end].strip() for line in lines[1:]):
            spans[-1] = spans[-1][0], end  # the second word of a name
        else:
            spans.append((start, end))
    header, *body = cut_at(lines, spans)
    crowded = any(re.search(r"\d\s+[-+.]?\d", cell) for row in body for cell in row)
    blanks = not all(map(all, body))
    return spans if len(spans) > 1 and all(header) and blanks and not crowded else []


def cut_at(lines: Iterable[str], spans: list[Span]) -> Iterator[list[str]]:
    """Cut each line into its columns; one that strays out of them is split at its spaces."""
    for line in lines:
        cells = [line[start:end].strip() for start, end in spans]
        yield cells if " ".join(cells).split() == line.split() else line.split()
