"""What a report says of the fish that were used, and of the rows that were not."""

import numpy as np

from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._plotting import MOST_IN_ONE_PANEL
from nlsgrowth.data._sample import Sample
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.report._counts import counted
from nlsgrowth.report._document import Block, Listing
from nlsgrowth.report._draft import Request
from nlsgrowth.report._numbers import significant
from nlsgrowth.report._tables import paragraph
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._rendering import Table

_TWO_NUMBERINGS = (
    "Any rows named here are counted as in the file. Elsewhere in this report, the first row of "
    "data is row 0."
)


def _span(values: Array) -> str:
    return f"{significant(values.min(), 4)} to {significant(values.max(), 4)}"


def _of_the_aged(fit: Fit, words: Wording) -> Listing:
    sample, groups = fit.spec.sample, Groups.of(fit.spec)
    of_row = np.asarray(groups.of_row)
    parts = [("All" if sample.measured.aged.all() else "Aged", of_row >= 0)]
    if 1 < len(groups.index) <= MOST_IN_ONE_PANEL:
        parts = [(label, of_row == at) for at, label in enumerate(words.groups(fit.spec))]
    parts += [("Unassigned", of_row < 0)] * (not sample.assigned.all())

    def response(own: Array) -> str:
        mature = f"{sample.counts[own] @ sample.size[own]:,.0f}"
        return mature if sample.may_lack.sizes else _span(sample.size[own])

    rows = [
        [label, f"{sample.counts[own].sum():,.0f}", _span(sample.age[own]), response(own)]
        for label, own in parts
    ]
    if not (measured := sample.measured).aged.all():
        sizes = _span(measured.size[~measured.aged])
        rows.append(["Not aged", f"{measured.nobs - sample.nobs:,}", "", sizes])
    header = ["", counted(fit.spec).removeprefix("aged "), words.age]
    header.append("mature" if sample.may_lack.sizes else words.size)
    return Listing("The fish that were used.", Table(rows, "lrrr", header))


def _of_the_tagged(tags: Sample, words: Wording) -> Listing:
    row = ["Tagged", f"{tags.nobs:,}", *map(_span, (tags.age, tags.size, tags.places.extra[0]))]
    size, time = (f" ({unit})" * bool(unit) for unit in (words.unit(words.size), words.time_unit))
    header = [
        "",
        "recaptures",
        f"length at release{size}",
        f"at recapture{size}",
        f"time at liberty{time}",
    ]
    return Listing("The tagged fish that were used.", Table([row], "lrrrr", header))


def remarks_on_the_file(request: Request, words: Wording, read: list[str]) -> list[Block]:
    """Return what was noted in reading the data, and the caller's own remarks as they are."""
    noted = [note for note in (*request.reading, *read) if note not in request.prepared]
    from_a_file = bool(noted) and not (request.reading or request.prepared)
    return [paragraph(noted + [_TWO_NUMBERINGS] * from_a_file, words), *request.notes]


def data_blocks(fit: Fit, request: Request, words: Wording) -> list[Block]:
    """Describe the fish of each group, and the rows that were left out."""
    sample, tags = fit.spec.sample, fit.spec.tags
    blocks: list[Block] = [
        _of_the_tagged(sample, words) if sample.inputs else _of_the_aged(fit, words)
    ]
    blocks += [] if tags is None else [_of_the_tagged(tags, words)]
    # Captures that were left out before they were paired are no rows of the fit.
    is_whole = fit.spec.histories is None and not sample.left_out.codes
    left_out = str(sample.left_out) or (
        "No row of the table was left out."
        if is_whole
        else "Every recapture of a known animal was used."
    )
    if 6 < len(missing := sample.left_out.missing) <= 100:
        left_out += f" The rows with missing values are {listing(missing, 100)}."
    if tags is not None and str(tags.left_out):
        left_out += f" In the table of tags: {tags.left_out}"
    read = list(sample.frame.attrs.get("notes", ()))
    return [*remarks_on_the_file(request, words, read), words.sentence(left_out), *blocks]
