"""The sections of a report on length frequencies."""

import inspect
import textwrap
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import listing
from nlsgrowth._typing import Array
from nlsgrowth.frequencies._classes import halfway_limits
from nlsgrowth.frequencies._elefan_results import ElefanBootstrap, ElefanResults, effort_of
from nlsgrowth.frequencies._elefan_scores import options_of
from nlsgrowth.frequencies._length_frequency import LengthFrequency, counts_of
from nlsgrowth.frequencies.mixture._results import MixtureResults
from nlsgrowth.frequencies.mixture._setup import setup_of
from nlsgrowth.frequencies.mixture._summary import chosen_options
from nlsgrowth.r._script import r_vector
from nlsgrowth.report._code import Code, call, literal, model_code, wrapped
from nlsgrowth.report._methods import SOFTWARE
from nlsgrowth.report._parts import Block, Figure, Formula, Section, blocks_of, percent
from nlsgrowth.text._rendering import contents_of
from nlsgrowth.text._tabulated import text_table


def _sampling(lfq: LengthFrequency) -> str:
    width = "uneven width" if pd.isna(lfq.width) else f"width {lfq.width:g}"
    fish, samples = counts_of(lfq).values.sum(), counts_of(lfq).samples_text
    return f"the lengths of {fish:,.0f} fish in {samples}, in classes of {width}"


def _python(lfq: LengthFrequency, counts: Array, lines: list[str]) -> Code:
    columns = "".join(
        f"    '{date:%Y-%m-%d}': [{wrapped(map(literal, values.tolist()), '        ')}],\n"
        for date, values in zip(lfq.dates, counts.T, strict=True)
    )
    lower = wrapped(map(literal, lfq.edges[:-1].tolist()), "    ")
    data = f"counts = pd.DataFrame({{\n{columns}}}, index=[{lower}])\n"
    steps = [
        'lfq = ng.LengthFrequency(counts, lengths="lower")',
        *lines,
        "print(res.summary())",
        "",
    ]
    return Code("import pandas as pd\n\nimport nlsgrowth as ng\n\n", data, "\n".join(steps), "")


def _split(bounds: dict[str, tuple[float, float]]) -> dict[str, Any]:
    free = {name: ends for name, ends in bounds.items() if ends[0] < ends[1]}
    return {"bounds": free, "fixed": {n: ends[0] for n, ends in bounds.items() if n not in free}}


def _why_rn_differs(results: ElefanResults) -> list[str]:
    """Return the reasons, if any, why TropFishR gives the same curve another score."""
    model, lfq, reasons = results.model, results.model.lfq, []
    if not np.allclose(lfq.edges, halfway_limits(lfq.midlengths)):
        reasons.append(
            "The classes are of uneven width, and TropFishR puts their limits halfway between "
            f"the mid-lengths, so its Rn can differ from the {results.rn:.4f} of this report."
        )
    if model.restructured.iat[0, 0] > 0:
        reasons.append(
            "The first sample has a peak in its first class. TropFishR then sums that sample's "
            f"peaks in another way, so its Rn can differ from the {results.rn:.4f} of this report."
        )
    if model.square_root and not counts_of(lfq).values[0].all():
        reasons.append(
            "Some samples begin with empty classes, after which TropFishR's square root reads "
            f"other counts, so its Rn can differ from the {results.rn:.4f} of this report."
        )
    return reasons


def tropfishr_code(results: ElefanResults) -> Code:
    """Return the R that scores the same curve in TropFishR, whose own search is random."""
    model, lfq = results.model, results.model.lfq
    dates = wrapped((f'"{date:%Y-%m-%d}"' for date in lfq.dates), "    ")
    data = (
        f"lfq <- list(\n  dates = as.Date(c({dates})),\n"
        f"  midLengths = {r_vector(lfq.midlengths)},\n"
        f"  catch = matrix({r_vector(counts_of(lfq).values.T)}, ncol = {len(lfq.dates)})\n)\n"
    )
    values = wrapped((f"{name} = {value!r}" for name, value in results.params.items()), "    ")
    oldest = f", agemax = {model.max_age:g}" if model.max_age else ""
    options = f"MA = {model.moving_average}{', addl.sqrt = TRUE' * model.square_root}"
    lines = [
        f'lfq <- lfqRestructure(structure(lfq, class = "lfq"), {options})',
        f"estimates <- list({values})",
        f"rn <- lfqFitCurves(lfq, par = estimates{oldest})$fESP",
        "print(rn)\n",
    ]
    remarks = [textwrap.indent(textwrap.fill(each, 86), "# ") for each in _why_rn_differs(results)]
    return Code("\n".join(["library(TropFishR)", *remarks, ""]), data, "\n".join(lines), "")


def _elefan(
    results: ElefanResults, alpha: float, bootstrap: ElefanBootstrap | None
) -> tuple[list[Block], str, Code, Block]:
    model, lfq = results.model, results.model.lfq
    season = {name: results.params.get(name, 0.0) for name in ("C", "ts")}
    (least, most), rates = results.bounds["Linf"], results.bounds["K"]
    K = np.geomspace(*rates, 120) if rates[0] < rates[1] else None
    scan = model.k_scan(results.params["Linf"], K, **season)
    surface = model.response_surface(
        np.linspace(least, most, 100) if least < most else None, K, **season
    )
    # The grids step over the narrow peak that the search found, so put it in.
    scan.best = surface.best = pd.Series({**results.params, "rn": results.rn})
    scan.table.loc[results.params["K"]] = [results.rn, results.params["t_anchor"]]
    scan.table = scan.table.sort_index()
    figures: list[Block] = [
        Figure.drawn(results.plot, "The cohorts of the best curve, over the restructured counts."),
        Figure.drawn(
            surface.plot,
            "The best score for each Linf and K. Along a bright ridge, curves score alike.",
        ),
        Figure.drawn(scan.plot, "The score against K, at the best Linf."),
    ]
    searched = ", ".join(f"{n} {a:g} to {b:g}" for n, (a, b) in results.bounds.items())
    text = (
        f"A {'seasonal ' * model.seasonal}von Bertalanffy curve was fitted to {_sampling(lfq)}, by "
        f"ELEFAN (Pauly and David 1981) with a moving average of {model.moving_average} classes. "
        f"The score Rn was maximised by a deterministic search ({searched})."
    )
    if model.square_root:
        text += " Peaks of few fish were damped by the square root of Brey and others (1988)."
    lines = ["model = " + call("ng.Elefan", "lfq", **options_of(model))]
    lines.append("res = " + call("model.fit", **_split(results.bounds), effort=effort_of(results)))
    if bootstrap is not None:
        text += (
            f" Percentile limits are from {bootstrap.nrep:,} bootstrap replicates of the fish "
            f"within each sample (seed {bootstrap.seed})."
        )
        lines.append(f"print({call('res.bootstrap', nrep=bootstrap.nrep, seed=bootstrap.seed)})")
    return figures, text, _python(lfq, counts_of(lfq).values, lines), tropfishr_code(results)


def _mixture_methods(results: MixtureResults, alpha: float) -> str:
    model, setup = results.model, setup_of(results.model)
    cohorts = ("one cohort", "two cohorts")[model.cohorts_per_year - 1]
    numbers = (
        "Each year class had a lognormal strength of its own, and declined at one total mortality Z"
        if model.shares == "mortality"
        else f"The cohorts of {results.cohorts} age groups had free shares in each sample"
    )
    spread = (
        "were normal, with an SD linear in length"
        if model.spread == "linear"
        else "were skewed, with the SD that follows from fish differing in birth date, Linf and K"
    )
    sentences = [
        f"A {'seasonal ' * model.seasonal}von Bertalanffy curve was fitted to "
        f"{_sampling(model.lfq)}, by the multinomial likelihood of a mixture with {cohorts} a year"
        f"{', under an estimated logistic selectivity' * model.selectivity}.",
        f"{numbers}. The lengths in a cohort {spread}.",
    ]
    if joined := [f"{block.results.nobs:,.0f} {block.label}" for block in setup.blocks]:
        sentences.append(
            f"The likelihood of {listing(joined)} was added, with the same Linf and K."
        )
    if chosen := chosen_options(setup):
        sentences.append(f"AIC for overdispersed counts (QAIC) chose {listing(chosen)}.")
    if not results.converged:
        return " ".join([*sentences, "The data did not determine the parameters."])
    errors = "allow for overdispersion within and between samples"
    errors = errors if results.cov_type == "cluster" else "take the fish as independent"
    if len(setup.found.rivals) > 1 and not setup.found.is_before_format_8:
        errors += ", and carry the differences between rival models (Buckland and others 1997)"
    return " ".join([*sentences, f"The {percent(alpha)} Wald limits {errors}."])


def _mixture_code(results: MixtureResults) -> Code:
    lfq, setup = results.model.lfq, setup_of(results.model)
    defaults = inspect.signature(type(results.model)).parameters
    options = {n: v for n, v in setup.arguments().items() if v != defaults[n].default}
    options["bounds"] = {
        n: ends for n, ends in options["bounds"].items() if ends != setup.widest[n]
    }
    other_data = ""
    for block in setup.blocks:
        table, steps = model_code(block.fit.spec, type(options.pop(block.option).model), {})
        other_data += table + "\n".join([*steps, f"{block.option} = model\n"])
    joined = [f"{block.option}={block.option}" for block in setup.blocks]
    lines = ["model = " + call("ng.CohortMixture", "lfq", *joined, **options)]
    lines.append("res = " + call("model.fit", cov_type=results.cov_type))
    counts = counts_of(lfq).effective if counts_of(lfq).fish else counts_of(lfq).values
    code = _python(lfq, counts, lines)
    return code._replace(data=code.data + other_data)


def _mixture(results: MixtureResults, alpha: float) -> tuple[list[Block], str, Code, Block]:
    figures: list[Block] = [
        Figure.drawn(results.plot_cohorts, "The cohorts' mean lengths over the samples."),
        Figure.drawn(results.plot, "The fitted over the observed counts in each sample."),
    ]
    in_r = "There is none: no R package has this model."
    return figures, _mixture_methods(results, alpha), _mixture_code(results), in_r


def sections(
    results: ElefanResults | MixtureResults,
    alpha: float,
    bootstrap: ElefanBootstrap | None,
    compared: list[Section],
    notes: list[str],
) -> tuple[str, list[Section]]:
    """Return the title and the sections."""
    lfq = results.model.lfq
    if isinstance(results, ElefanResults):
        summary, (figures, text, python, r) = results.summary(), _elefan(results, alpha, bootstrap)
    else:
        summary, (figures, text, python, r) = results.summary(alpha), _mixture(results, alpha)
    data: list[Block] = [f"The fit uses {_sampling(lfq)}.", *notes, *lfq.notes]
    data.append(Figure.drawn(lfq.plot, "The samples, each scaled to its largest class."))
    estimates = blocks_of(summary, [*results.warnings, *lfq.notes])
    found = [
        Section("Data", data),
        Section(
            "Model and estimates", [Formula(contents_of(summary).lead[0]), *estimates, *figures]
        ),
    ]
    if bootstrap is not None:
        table = pd.concat(
            [
                bootstrap.table.iloc[:, :2],
                bootstrap.conf_int(alpha).set_axis(["lower", "upper"], axis=1),
            ],
            axis=1,
        )
        lead = f"{bootstrap.nrep:,} replicates, seed {bootstrap.seed}; {percent(alpha)} limits."
        found.append(
            Section(
                "Bootstrap",
                [
                    lead,
                    text_table(table),
                    *bootstrap.notes,
                    Figure.drawn(bootstrap.plot, "The replicates."),
                ],
            )
        )
    found += [
        *compared,
        Section("Methods", [f"{text} {SOFTWARE}"]),
        Section("Python code", [python]),
        Section("R code", [r]),
    ]
    return f"Growth from length frequencies: {contents_of(summary).title}", found
