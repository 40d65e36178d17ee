"""The report on one model that was fitted to each of many groups."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._messages import listing
from nlsgrowth.analysis._plotting import panel_labels, panel_series
from nlsgrowth.analysis._prediction import critical_values, wald_ends
from nlsgrowth.analysis._profile import METHODS, confidence_intervals
from nlsgrowth.comparison._many import ManyFits, contents_of_many
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.model._growth_model import fit_quietly
from nlsgrowth.model._results import fit_of
from nlsgrowth.plots._curves import Series
from nlsgrowth.plots._groups import plot_group_panels
from nlsgrowth.plots._style import Panels
from nlsgrowth.report import _findings
from nlsgrowth.report._code import Workspace, call, keywords, literal
from nlsgrowth.report._counts import counted
from nlsgrowth.report._data import remarks_on_the_file
from nlsgrowth.report._document import Figure, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._effect_methods import CHOSEN_ERROR
from nlsgrowth.report._estimates import GroupEstimates
from nlsgrowth.report._growth import INTERVALS
from nlsgrowth.report._headline import Headline
from nlsgrowth.report._methods import model_blocks, model_sentences
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._tables import ENDS, reasons_once
from nlsgrowth.report._wording import Wording
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._code import Code
from nlsgrowth.text._rendering import level_text

_MOST_PANELS = 35
_MOST_PROFILED = 100  # groups; past this, profiles are made only on request


def _labels(many: ManyFits) -> list[str]:
    rows = (each if isinstance(each, tuple) else (each,) for each in many.table.index)
    return [", ".join("not recorded" if pd.isna(v) else level_text(v) for v in row) for row in rows]


def refits(many: ManyFits, most: int = _MOST_PANELS) -> dict[int, Fit]:
    """Fit the first groups again, by their positions; the table keeps too little for a figure."""
    recipe, frame, group, _ = contents_of_many(many)
    fits: dict[int, Fit] = {}
    for position, rows in frame.groupby(group).indices.items():
        with suppress(DataError, np.linalg.LinAlgError):
            spec = recipe.specification(frame.iloc[rows])
            fits[position] = fit_of(fit_quietly(recipe.curve, spec, recipe.covariance, recipe.reml))
        if len(fits) == most:
            break
    if not fits:
        raise DataError("No group could be fitted. " + many.table["reason"].iloc[0])
    return fits


def many_wording(many: ManyFits, fit: Fit, labels: object) -> Wording:
    """Return the wording, given one group's fit."""
    index = many.table.index
    levels = [value for at in range(index.nlevels) for value in index.unique(at).tolist()]
    return Wording.of(labels, fit.spec, groups=levels, columns=index.names)  # type: ignore[arg-type]


def plot_many(many: ManyFits, fits: dict[int, Fit], alpha: float) -> Panels:
    """Draw a panel for each group; one without estimates has its fish alone."""
    panels, gap = [], pd.DataFrame({"mean": [np.nan]}, [np.nan])
    labels = _labels(many)
    for position, fit in [*fits.items()][:_MOST_PANELS]:
        own = panel_series(fit, alpha)  # one for each group of `by`
        x, y = (np.concatenate([getattr(each, side) for each in own]) for side in "xy")
        curves = pd.concat([part for each in own for part in (each.curve, gap)])
        panels.append(Series(labels[position], x, y, curves if fit.converged else None))
    return plot_group_panels(panels, panel_labels(fit))


def _kinds(many: ManyFits) -> pd.Series:
    """Count the groups by the kind of their robust errors."""
    kinds = many.table.get("robust_type", pd.Series(dtype=object))
    return kinds[~kinds.isin(["nonrobust", "hessian"])].value_counts()


def _method(many: ManyFits, asked: str | None) -> str:
    if asked is not None:
        return choose("limits", asked, METHODS)
    options = contents_of_many(many).recipe.checked
    is_quick = options.likelihood.least_squares or (
        options.likelihood.binomial and not options.random
    )
    is_quick = is_quick and len(many) <= _MOST_PROFILED
    is_robust = not _kinds(many).empty
    if not is_quick or (is_robust and contents_of_many(many).recipe.covariance):
        return "wald"
    return "robust_profile" if is_robust else "profile"


def _estimates(
    many: ManyFits, fits: dict[int, Fit], method: str, request: Request, words: Wording
) -> GroupEstimates:
    """Take each interval from its group's fit, or where that was not repeated from the table."""
    table, fit = many.table.reset_index(drop=True), next(iter(fits.values()))
    df = (table["n"] - fit.curve_count).clip(lower=1)
    stretch = critical_values(request.alpha, df) / critical_values(0.05, df)
    sound = {at: each for at, each in fits.items() if each.has_errors and table["converged"][at]}
    found = {at: confidence_intervals(each, request.alpha, method)[0] for at, each in sound.items()}
    family, curves, parameters = fit.spec.family, fit.spec.layout.curve_parameters, {}
    for name in (n for n in table if f"se_{n}" in table and n.partition("[")[0] in curves):
        estimate, upper, is_factor = table[name], table[f"upper_{name}"], name in family.factors
        margin = estimate * np.log(upper / estimate) if is_factor else upper - estimate
        rows = pd.DataFrame(wald_ends(estimate, stretch * margin, is_factor), columns=ENDS[1:])
        rows.insert(0, "estimate", estimate)
        for at in (at for at, ends in found.items() if name in ends.index):
            rows.loc[at, ["lower", "upper"]] = found[at].loc[name].to_numpy()
        parameters[name if name in curves else words.name(name)] = rows
    return GroupEstimates(
        ", ".join(map(words.name, many.table.index.names)),
        [words.group(label) for label in _labels(many)],
        table["n"].tolist(),
        parameters,
        f"{request.level} {INTERVALS[method]}",
        {
            name: table[name].tolist()
            for name in contents_of_many(many).recipe.chosen
            if name in table
        },
    )


def _doubts_of_the_data(many: ManyFits, fits: dict[int, Fit]) -> list[str]:
    """Count the groups that have few fish, and those whose Linf is an extrapolation."""
    table, doubts = many.table.reset_index(drop=True), []
    beyond = sum(table["converged"][at] and _findings.extrapolates(fit) for at, fit in fits.items())
    if beyond:
        among = "the groups" if max(fits) + 1 == len(table) else f"the first {max(fits) + 1} groups"
        doubts.append(f"in {beyond:,} of {among} the asymptote lies well beyond the largest fish")
    if small := int((table["converged"] & (table["n"] < _findings.FEW_FISH)).sum()):
        doubts.append(f"{small:,} {'have' if small > 1 else 'has'} under {_findings.FEW_FISH} rows")
    return [*doubts, "the groups' residuals were not checked"]


def _as_written(many: ManyFits, position: int) -> Specification:
    """Return a group's model, without the knots or the shared error that its own data chose."""
    recipe, frame, group, _ = contents_of_many(many)
    return recipe.specification(frame.iloc[frame.groupby(group).indices[position]])


def _of_the_effects(many: ManyFits, spec: Specification, words: Wording) -> list[str]:
    """Describe the random effects without one group's counts."""
    parts = [
        f"{each.adjective} random effects of each {words.unit_name(each)} on "
        + listing(each.scales(symbol), 20)
        for each in spec.options.random.of_units
    ]
    sentences = [f"Each model had {listing(parts, 20)}."] * bool(parts)
    if chosen := sum("shared_error" in str(each).split() for each in many.table.get("codes", ())):
        sentences.append(CHOSEN_ERROR.format(where=f"in {chosen:,} of the groups, where"))
    return sentences


def _code(many: ManyFits, spec: Specification) -> Code:
    (recipe, frame, _, _), space = contents_of_many(many), Workspace()
    table, tags = space.table("fish", dict(frame.items())), None
    if spec.tags is not None:  # of all groups, and not this one's
        tags = {name: spec.tags.scope.keep(name) for name in [*spec.tags.columns, *recipe.groups]}
    options = space.options(spec, tags)
    chosen = {*recipe.chosen, *({"plateau"} - recipe.checked.constants.keys())}
    options = [each for each in options if each.partition("=")[0] not in chosen]
    options += keywords(reml=recipe.reml or None, **recipe.covariance)
    given = space.curve(recipe.curve), literal(recipe.formula), table, literal(recipe.groups)
    space.steps += [f"many = {call('ng.fit_many', *given, *options)}", "print(many)"]
    return space.code()


def many_draft(many: ManyFits, request: Request) -> Draft:
    """Return the report's parts."""
    table, method = many.table, _method(many, request.limits)
    # Only for independent fish under least squares does the table give intervals at any level.
    recipe, kinds = contents_of_many(many).recipe, _kinds(many)
    has_clusters = {"CR2", "cluster"} & {*kinds.index}
    needs_all = method != "wald" or has_clusters or not recipe.checked.likelihood.least_squares
    fits = refits(many, len(many) if needs_all else _MOST_PANELS)
    fit = next(iter(fits.values()))
    words, spec = many_wording(many, fit, request.labels), fit.spec
    written = _as_written(many, next(iter(fits))) if fit.random else spec
    by = " and ".join(map(words.noun, table.index.names))
    draft = Draft(
        f"{words.heading_of_subject} by {by}",
        words,
        _code(many, written),
        warnings=[*contents_of_many(many).said],
    )
    estimates, found = _estimates(many, fits, method, request, words), int(table["converged"].sum())
    rows = f"{table['n'].sum():,} {counted(spec).removeprefix('aged ')}"
    fish = f"each of {len(table):,} groups by {by} ({rows} in all)"
    draft.findings.append(f"The {_findings.curve_name(spec)} was fitted to {fish}.")
    if found:
        values = Headline(spec, words, estimates).main_values(f"{request.level} interval")
        which = "The groups have" if found == len(table) else f"The {found:,} with estimates have"
        if found == 1:
            which = f"Only {estimates.groups[table['converged'].argmax()]} has estimates:"
        draft.findings.append(f"{which} {values}.")
    if failed := len(table) - found:
        draft.doubts.append(
            f"{failed:,} of the groups {'have' if failed > 1 else 'has'} no estimates"
        )
    if warned := int((table["converged"] & (table["reason"] != "")).sum()):
        draft.doubts.append(f"{warned:,} {'have' if warned > 1 else 'has'} a warning")
    if found and (opened := np.isinf(pd.concat(estimates.parameters, axis=1)).any(axis=1).sum()):
        draft.doubts.append(
            f"{opened:,} {'have' if opened > 1 else 'has'} an interval without an end"
        )
    draft.doubts += _doubts_of_the_data(many, fits) if found else []
    if method == "wald" and spec.family.is_growth:
        draft.doubts.append("where few fish are old, these intervals are too short at the top")
    shown = f"the first {_MOST_PANELS} groups" if len(table) > _MOST_PANELS else "each group"
    caption = (
        f"The fish and the curve of {shown}. Shading is the {request.level} confidence interval."
    )
    draft.lead = [Figure(caption, partial(plot_many, many, fits, request.alpha))]
    draft.lead += [estimates.listing(spec, words, "An empty row has no estimates." * bool(failed))]
    draft.lead += estimates.across_groups(words)
    reasons = reasons_once(dict(zip(estimates.groups, table["reason"], strict=True)), words)
    draft.results.append(Section("Groups to treat with care", [*reasons]))
    read = list(contents_of_many(many).frame.attrs.get("notes", ()))
    draft.data = remarks_on_the_file(request, words, read)
    draft.model = model_blocks(written, words, of_one_table=False)
    draft.methods = model_sentences(fit, words, fish=f"each {by} by itself,")
    draft.methods += _of_the_effects(many, written, words)
    draft.methods.append(
        f"We give {estimates.intervals}{' (Bates and Watts 1988)' * (method != 'wald')}."
    )
    if method != "profile" and not kinds.empty:
        draft.methods.append(
            f"In {kinds.sum():,} of the groups they rest on a sandwich estimator "
            f"({listing(kinds.index, last='or')})."
        )
    return draft
