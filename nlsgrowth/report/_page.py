"""A result as one self-contained page of HTML."""

import platform
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata, resources
from typing import Any

import jinja2

from nlsgrowth._errors import DataError, check_alpha
from nlsgrowth._version import __version__
from nlsgrowth.analysis._bootstrap import Bootstrap, drawn_from
from nlsgrowth.comparison._groups import GroupComparison
from nlsgrowth.comparison._models import ModelComparison
from nlsgrowth.comparison._posteriors import PosteriorComparison
from nlsgrowth.frequencies._catch_curve import CatchCurve
from nlsgrowth.model._curve_likelihood import specification_of
from nlsgrowth.model._posterior import Posterior
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.report import _frequencies, _growth, _posterior
from nlsgrowth.report._parts import Block, Figure, Section, blocks_of
from nlsgrowth.text._rendering import contents_of
from nlsgrowth.text._tabulated import Tabulated

_TWO_NUMBERINGS = (
    "Rows named above are the file's, counted from 1. From here on they are named by the index of "
    "the table that was fitted, which starts at 0 with the first row of data."
)
_METHODS = {
    GroupComparison: "Differences between groups were tested by likelihood ratios (Kimura 1980), "
    "in their F form, and the models with shared parameters were ranked by AICc.",
    ModelComparison: "Candidate models were ranked by AICc, computed from the likelihood of the "
    "sizes themselves so that additive and multiplicative errors compare.",
    PosteriorComparison: "Candidate models were ranked by leave-one-out cross-validation, with "
    "Pareto-smoothed importance sampling (Vehtari and others 2017).",
}


def _comparisons(given: object) -> tuple[list[Section], list[str]]:
    found, sentences = [], []
    for each in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        if not isinstance(each, Tabulated):
            raise DataError("comparison must be what compare_models or compare_groups returned.")
        summary = each.summary()
        blocks: list[Block] = [*contents_of(summary).lead, *blocks_of(summary)]
        if isinstance(each, ModelComparison | GroupComparison):
            sentence = _METHODS[type(each)]
            has_f = "F" in each.table and each.table["F"].notna().any()
            sentences.append(sentence if has_f else sentence.replace(" in their F form,", ""))
            with suppress(DataError):
                blocks.append(Figure.drawn(each.plot, "The curves compared."))
        if isinstance(each, CatchCurve):
            blocks.append(Figure.drawn(each.plot, "The catch against age, and the line fitted."))
        if isinstance(each, PosteriorComparison):
            sentences.append(_METHODS[PosteriorComparison])
        found.append(Section(contents_of(summary).title, blocks))
    return found, sentences


def _belongs(bootstrap: object, results: object) -> bool:
    if isinstance(bootstrap, Bootstrap) and isinstance(results, GrowthResults):
        return drawn_from(bootstrap)[0] is fit_of(results)
    return getattr(bootstrap, "_results", None) is results


def render(
    results: Any,
    title: str | None = None,
    limits: str | None = None,
    alpha: float = 0.05,
    bootstrap: Any = None,
    comparison: Any = None,
    notes: Sequence[str] = (),
    prepared: Sequence[str] = (),
) -> str:
    """Return the page. `prepared` joins the methods; the other arguments are ``report``'s."""
    check_alpha(alpha)
    notes = [notes] if isinstance(notes, str) else list(notes)
    if isinstance(results, Posterior) and (limits or bootstrap):
        raise DataError("A posterior has credible intervals, so it takes no limits or bootstrap.")
    if bootstrap is not None and not _belongs(bootstrap, results):
        raise DataError("bootstrap must be what this fit's own bootstrap() returned.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        compared = _comparisons(comparison)
        if isinstance(results, GrowthResults | Posterior):
            compared = compared[0], [*prepared, *compared[1]]
            if read := specification_of(results.model).sample.frame.attrs.get("notes", ()):
                notes = [*read, _TWO_NUMBERINGS, *notes]
        if isinstance(results, Posterior):
            name, sections = _posterior.sections(results, alpha, compared, notes)
        elif isinstance(results, GrowthResults):
            fit, curve = fit_of(results), type(results.model)
            name, sections = _growth.sections(fit, curve, limits, alpha, bootstrap, compared, notes)
        else:
            name, sections = _frequencies.sections(results, alpha, bootstrap, compared[0], notes)
    others = ("statsmodels", "numpy", "scipy", "pandas", "matplotlib")
    versions = [f"nlsgrowth {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{package} {metadata.version(package)}" for package in others]
    drawn = results if isinstance(results, Posterior) else bootstrap
    seed = "No random numbers were used." if drawn is None else f"The seed was {drawn.seed}."
    sections.append(Section("Versions", [f"{', '.join(versions)}. {seed}"]))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    source = resources.files("nlsgrowth.report").joinpath("page.html").read_text("utf-8")
    return environment.from_string(source).render(
        title=title or name,
        warnings=results.warnings,
        sections=sections,
        kind=lambda b: type(b).__name__,
    )
