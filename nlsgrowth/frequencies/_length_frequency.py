"""Counts of fish by length class and date."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from nlsgrowth._dates import decimal_years
from nlsgrowth._errors import DataError, GrowthWarning, choose, listing, rows_text, warn
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._classes import class_number, even_edges
from nlsgrowth.frequencies._count_table import Screened, read_counts, read_long_counts
from nlsgrowth.frequencies._restructuring import restructure
from nlsgrowth.frequencies._sample_dates import sample_dates
from nlsgrowth.frequencies._suspects import Doubt, in_rows
from nlsgrowth.frequencies._unused_counts import unused_counts
from nlsgrowth.model._columns import aligned, as_frame, as_numbers, column, refuse_rows
from nlsgrowth.model._options import number
from nlsgrowth.model._saving import Saved
from nlsgrowth.plots._histograms import plot_histograms
from nlsgrowth.plots._style import Axes

_PERIODS = {"month": "M", "quarter": "Q", "week": "W", "year": "Y"}


@dataclass(frozen=True)
class _Fish:
    """Single lengths, kept so that any regrouping is exact."""

    length: Array
    sample: Array
    raised: Array


class LengthFrequency(Saved):
    """Counts of fish by length class and date.

    Samples are sorted by date, those of one date are added, and empty ones are left out with a
    warning. Absent classes and blank cells count as empty. `notes` says what was done. Values
    that look like missing codes or another unit are kept, with a warning here and from each fit.

    Parameters
    ----------
    counts : DataFrame
        A row for each class and a column for each date. The classes are the index, or else the
        first column; labels such as ``10-15`` are read too, and so are columns "lower" and
        "upper", and a table with its dates in the rows. A year alone stands for its 1 July.
    lengths : {"mid", "lower"}, optional
        Whether numbers that label the classes are mid-lengths (the default) or lower limits.
    dayfirst : bool, optional
        For dates such as 01/02/2020 that can be read two ways.

    Attributes
    ----------
    counts : DataFrame
        Indexed by mid-length, with a column for each date.
    edges : ndarray
        The classes' limits; a class holds its lower limit and not its upper.
    dates : DatetimeIndex
    times : ndarray
        The dates in years, such as 2020.5.
    notes : list of str
    """

    _rest: "LengthFrequency | None"  # the same data without the doubtful values

    def __init__(
        self, counts: Any, lengths: str | None = None, dayfirst: bool | None = None
    ) -> None:
        frame, kind = as_frame(counts), _kind(lengths)
        dayfirst = frame.attrs.get("dayfirst") if dayfirst is None else dayfirst
        self._fill_screened(read_counts(frame, kind, dayfirst), kind)

    def _fill_screened(self, read: Screened, kind: str | None) -> Self:
        def rest() -> LengthFrequency:
            return LengthFrequency.__new__(LengthFrequency)._fill(
                *read_counts(read.rest, kind, None).counts
            )

        return self._fill(*read.counts)._doubting(read.doubts, rest)._with_warnings()

    def _doubting(self, doubts: list[Doubt], rest: "Callable[[], LengthFrequency | None]") -> Self:
        """Keep the doubts, and the same data without the doubtful values if any can be had."""
        self._doubts = doubts
        if doubts:
            with (
                warnings.catch_warnings(action="ignore", category=GrowthWarning),
                suppress(DataError),
            ):
                self._rest = rest()
        return self

    def _with_warnings(self) -> Self:
        for text in plain_warnings(self):
            warn(text)
        return self

    def _fill(
        self,
        values: Array,
        edges: Array,
        dates: pd.DatetimeIndex,
        name: str,
        notes: Sequence[str],
        fish: _Fish | None = None,
    ) -> Self:
        codes, dates = pd.factorize(dates.normalize(), sort=True)
        merged = np.zeros((len(dates), len(values)))
        np.add.at(merged, codes, values.T)
        kept = merged.any(axis=1)
        if not kept.any():
            raise DataError("The table holds no fish: every count is zero or missing.")
        self.notes, self._doubts = list(notes), list[Doubt]()
        self._rest = None
        if not kept.all():
            empty = listing((f"{date:%Y-%m-%d}" for date in dates[~kept]), most=12)
            self.notes.append(f"Empty samples were left out: {empty}.")
            warn(self.notes[-1])
        self._values, self._name = merged[kept].T, name
        self.edges, self.dates = np.round(edges, 10), pd.DatetimeIndex(dates[kept], name="date")
        self.times = decimal_years(self.dates)
        self._fish = fish and replace(fish, sample=(np.cumsum(kept) - 1)[codes[fish.sample]])
        return self

    @classmethod
    def from_counts(
        cls,
        data: Any,
        length: str = "length",
        date: str = "date",
        count: str = "count",
        *,
        lengths: str | None = None,
        dayfirst: bool | None = None,
    ) -> Self:
        """Read a long table, with a row for each class and date. Rows that share both are added.

        Parameters
        ----------
        data : DataFrame or dict
        length, date, count : str, optional
            The columns of the class, the date and the number of fish measured.
        lengths, dayfirst : optional
            As for the class itself.
        """
        read = read_long_counts(as_frame(data), (length, date, count), _kind(lengths), dayfirst)
        return cls.__new__(cls)._fill_screened(read, _kind(lengths))

    @classmethod
    def from_lengths(
        cls,
        data: Any,
        length: str = "length",
        date: Any = "date",
        width: float = 1.0,
        *,
        raising: Any = None,
        origin: float = 0.0,
        dayfirst: bool | None = None,
    ) -> Self:
        """Group single fish into classes.

        Parameters
        ----------
        data : DataFrame or dict
        length : str, optional
            The column of lengths.
        date : str or array_like, optional
            The column of dates, or the dates. Each date is a sample; see `pool`.
        width : float, optional
            The width of the classes.
        raising : str or array_like, optional
            The number of fish that each row stands for.
        origin : float, optional
            One of the classes' limits.
        dayfirst : bool, optional
            For dates that can be read two ways.
        """
        frame = as_frame(data)

        def read(given: Any, name: str) -> pd.Series:
            return (
                column(frame, given)
                if isinstance(given, str)
                else aligned(given, frame.index, name)
            )

        lengths = as_numbers(read(length, "length"))
        dates, notes = sample_dates(read(date, "date"), dayfirst)
        raised = as_numbers(read(np.ones(len(frame)) if raising is None else raising, "raising"))
        refuse_rows(lengths, lengths.to_numpy() <= 0, "a length of zero or less", codes=True)
        refuse_rows(raised, raised.to_numpy() < 0, "a negative raising factor", codes=True)
        known = lengths.notna().to_numpy() & dates.notna().to_numpy() & raised.notna().to_numpy()
        if rows := frame.index[~known].tolist():
            notes.append(
                f"{len(rows):,} fish with missing values were left out ({rows_text(rows)})."
            )
        known = known & (raised.to_numpy() != 0)
        if not known.any():
            raise DataError("No fish has both a length and a date.")
        lengths, dates, raised = lengths[known], dates[known].dt.normalize(), raised[known]
        if raising is not None:
            notes.append(
                f"The counts are raised from {len(lengths):,} measured fish, and standard errors "
                "rest on those. If the factors are numbers of fish measured, use from_counts."
            )
        elif (unused := unused_counts(frame[known], lengths, dates)) is not None:
            notes.append(
                f"Each row was taken as one fish, and the column {unused!r} was not used. If it "
                f"holds numbers of fish, use from_counts(count={unused!r})."
            )
            warn(notes[-1])
        doubts, suspect = in_rows(lengths, dates, raised, classes=False)

        def grouped(rows: Array) -> Any:
            sample, days = pd.factorize(pd.DatetimeIndex(dates[rows]))
            fish = _Fish(lengths.to_numpy()[rows], sample, raised.to_numpy()[rows])
            return cls._of_fish(fish, days, str(lengths.name), notes, width, origin)

        try:
            whole = grouped(np.ones(len(lengths), dtype=bool))
        except DataError as error:  # such as the thousands of classes that a code would make
            raise DataError(" ".join([*(each.text() for each in doubts), str(error)])) from None
        return whole._doubting(doubts, lambda: grouped(~suspect))._with_warnings()

    @classmethod
    def _of_fish(
        cls, fish: _Fish, dates: Any, name: str, notes: list[str], width: float, origin: float
    ) -> Self:
        width, origin = _width(width), number("origin", origin)
        edges, first = even_edges(fish.length.min(), fish.length.max(), width, origin)
        at = (class_number(fish.length, width, origin).astype(int) - first) * len(
            dates
        ) + fish.sample
        values = np.bincount(at, fish.raised, (len(edges) - 1) * len(dates)).reshape(-1, len(dates))
        return cls.__new__(cls)._fill(values, edges, dates, name, notes, fish)

    @property
    def midlengths(self) -> Array:
        """The middle of each class."""
        return np.round((self.edges[1:] + self.edges[:-1]) / 2, 10)

    @property
    def width(self) -> float:
        """The width of the classes, or NaN if they differ."""
        widths = np.diff(self.edges)
        return float(np.round(widths.mean(), 10)) if np.allclose(widths, widths[0]) else np.nan

    def _table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(
            values, pd.Index(self.midlengths, name=self._name), self.dates, copy=True
        )

    @property
    def counts(self) -> pd.DataFrame:
        """The counts, by mid-length and date."""
        return self._table(self._values)

    @property
    def _measured(self) -> Array:
        """The number of fish that each sample is worth, however it was raised."""
        if (fish := self._fish) is None:
            return self._values.sum(axis=0)
        return np.bincount(fish.sample, fish.raised) ** 2 / np.bincount(fish.sample, fish.raised**2)

    def _with_values(self, values: Array) -> Self:
        other = type(self).__new__(type(self))
        return other._fill(values, self.edges, self.dates, self._name, self.notes)

    def regroup(self, width: float, origin: float | None = None) -> Self:
        """Return the same fish in classes of another width.

        Single lengths are regrouped exactly. A class of a table that straddles a new limit is
        divided in proportion, with a warning. `origin` is one of the new limits: by default 0
        for single lengths, and a table's lowest limit.
        """
        other, rest = self._regrouped(width, origin), self._rest
        return other._doubting(self._doubts, lambda: rest and rest.regroup(width, origin))

    def _regrouped(self, width: float, origin: float | None) -> Self:
        if self._fish is not None:
            return self._of_fish(
                self._fish, self.dates, self._name, self.notes, width, origin or 0.0
            )
        origin = self.edges[0] if origin is None else number("origin", origin)
        top = self.edges[-1] - 1e-6 * _width(width)
        edges = even_edges(self.edges[0], top, width, origin)[0]
        position = np.round(np.interp(edges, self.edges, np.arange(len(self.edges))), 6)
        classes = np.arange(len(self._values))
        shares = np.diff(np.clip(position[:, None] - classes, 0, 1), axis=0)
        notes = [note for note in self.notes if "uneven" not in note]
        if (position % 1).any():
            notes.append(
                f"Classes of width {width:g} do not line up with the table's, so counts were "
                "divided in proportion. That smooths the peaks."
            )
            warn(notes[-1])
        other = type(self).__new__(type(self))
        return other._fill(shares @ self._values, edges, self.dates, self._name, notes)

    def pool(self, by: str = "month") -> Self:
        """Return one sample for each "month", "week", "quarter" or "year", at its mean date."""
        codes = pd.factorize(self.dates.to_period(_PERIODS[choose("by", by, _PERIODS)]))[0]
        days, totals = (self.dates - self.dates[0]).days, self._values.sum(axis=0)
        mean = np.round(np.bincount(codes, days * totals) / np.bincount(codes, totals))
        dates = self.dates[0] + pd.to_timedelta(mean[codes], unit="D")
        other = type(self).__new__(type(self))
        other._fill(self._values, self.edges, dates, self._name, self.notes, self._fish)
        return other._doubting(self._doubts, lambda: self._rest and self._rest.pool(by))

    def restructured(self, moving_average: int = 5) -> pd.DataFrame:
        """Return ELEFAN's restructured counts, which are positive on peaks."""
        return self._table(restructure(self._values, moving_average))

    def plot(
        self, ax: Axes | None = None, restructured: bool = False, moving_average: int = 5
    ) -> Axes:
        """Draw the histograms through time, raw or restructured, and return the axes."""
        table = self.restructured(moving_average) if restructured else self.counts
        return plot_histograms(ax, table, self.edges, restructured)

    @property
    def _samples(self) -> str:
        first, last = (f"{date:%Y-%m-%d}" for date in self.dates[[0, -1]])
        count = len(self.dates)
        return f"{count} samples from {first} to {last}" if count > 1 else f"one sample of {first}"

    def __repr__(self) -> str:
        width = "uneven width" if np.isnan(self.width) else f"width {self.width:g}"
        text = (
            f"{self._values.sum():,.0f} fish in {self._samples}; {len(self._values)} classes "
            f"of {width} from {self.edges[0]:g} to {self.edges[-1]:g}"
        )
        return "\n".join([text, *self.notes])

    def _describe(self) -> dict[str, Any]:
        fish = self._fish and {name: values.tolist() for name, values in vars(self._fish).items()}
        dates = self.dates.strftime("%Y-%m-%d").tolist()
        parts: dict[str, Any] = {
            "counts": self._values.tolist(),
            "edges": self.edges.tolist(),
            "dates": dates,
        }
        if self._doubts:
            parts["doubts"] = [each._asdict() for each in self._doubts]
            parts["rest"] = self._rest and self._rest._describe()
        return {**parts, "name": self._name, "notes": list(self.notes), "fish": fish}

    @classmethod
    def _rebuild(cls, saved: dict[str, Any]) -> Self:
        fish = saved["fish"] and _Fish(**{n: np.array(each) for n, each in saved["fish"].items()})
        parts = (
            np.array(saved["counts"]),
            np.array(saved["edges"]),
            pd.DatetimeIndex(saved["dates"]),
        )
        lfq = cls.__new__(cls)._fill(*parts, saved["name"], saved["notes"], fish)
        doubts = [Doubt(**each) for each in saved.get("doubts", ())]
        return lfq._doubting(doubts, lambda: saved["rest"] and cls._rebuild(saved["rest"]))


def _kind(lengths: str | None) -> str | None:
    return None if lengths is None else choose("lengths", lengths, ["mid", "lower"])


def plain_warnings(lfq: LengthFrequency) -> list[str]:
    """Return the doubts about the values, before any fit has shown what they do."""
    return [doubt.text() for doubt in lfq._doubts if not doubt.giant]


def _width(width: Any) -> float:
    if number("width", width) <= 0:
        raise DataError(f"width must be above zero, not {width!r}.")
    return float(width)


def as_length_frequency(data: Any) -> LengthFrequency:
    """Accept a table of counts where a `LengthFrequency` is expected."""
    return data if isinstance(data, LengthFrequency) else LengthFrequency(data)
