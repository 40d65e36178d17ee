"""The sections of a report on length frequencies."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._classes import halfway_limits
from nlsgrowth.frequencies._elefan_results import ElefanBootstrap, ElefanResults, effort_of
from nlsgrowth.frequencies._length_frequency import LengthFrequency, counts_of
from nlsgrowth.frequencies._mixture_results import MixtureResults
from nlsgrowth.frequencies._mixture_setup import setup_of
from nlsgrowth.report._code import Code, call, literal, r_numbers, wrapped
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
    return Code("import pandas as pd\n\nimport nlsgrowth as ng\n\n", data, "\n".join(steps))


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
    return reasons


def tropfishr_code(results: ElefanResults) -> Code:
    """Return the R that scores the same curve in TropFishR, whose own search is random."""
    model, lfq = results.model, results.model.lfq
    dates = wrapped((f'"{date:%Y-%m-%d}"' for date in lfq.dates), "    ")
    data = (
        f"lfq <- list(\n  dates = as.Date(c({dates})),\n"
        f"  midLengths = {r_numbers(lfq.midlengths)},\n"
        f"  catch = matrix({r_numbers(counts_of(lfq).values.T)}, ncol = {len(lfq.dates)})\n)\n"
    )
    values = wrapped((f"{name} = {value!r}" for name, value in results.params.items()), "    ")
    oldest = f", agemax = {model.max_age:g}" if model.max_age else ""
    lines = [
        f'lfq <- lfqRestructure(structure(lfq, class = "lfq"), MA = {model.moving_average})',
        f"estimates <- list({values})",
        f"rn <- lfqFitCurves(lfq, par = estimates{oldest})$fESP",
        "print(rn)\n",
    ]
    remarks = [textwrap.indent(textwrap.fill(each, 86), "# ") for each in _why_rn_differs(results)]
    return Code("\n".join(["library(TropFishR)", *remarks, ""]), data, "\n".join(lines))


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
    options = {
        "moving_average": model.moving_average,
        "seasonal": model.seasonal,
        "max_age": model.max_age,
    }
    lines = ["model = " + call("ng.Elefan", "lfq", **options)]
    lines.append("res = " + call("model.fit", **_split(results.bounds), effort=effort_of(results)))
    if bootstrap is not None:
        text += (
            f" Percentile limits are from {bootstrap.nrep:,} bootstrap replicates of the fish "
            f"within each sample (seed {bootstrap.seed})."
        )
        lines.append(f"print({call('res.bootstrap', nrep=bootstrap.nrep, seed=bootstrap.seed)})")
    return figures, text, _python(lfq, counts_of(lfq).values, lines), tropfishr_code(results)


def _mixture(results: MixtureResults, alpha: float) -> tuple[list[Block], str, Code, Block]:
    model, lfq = results.model, results.model.lfq
    figures: list[Block] = [
        Figure.drawn(results.plot_cohorts, "The cohorts' mean lengths over the samples."),
        Figure.drawn(results.plot, "The fitted over the observed counts in each sample."),
    ]
    errors = "allow for overdispersion within and between samples"
    errors = errors if results.cov_type == "cluster" else "take the fish as independent"
    outcome = f"The {percent(alpha)} Wald limits {errors}."
    outcome = outcome if results.converged else "The data did not determine the parameters."
    text = (
        f"A {'seasonal ' * model.seasonal}von Bertalanffy curve was fitted to {_sampling(lfq)}, by "
        f"multinomial maximum likelihood. Each sample was a mixture of {results.cohorts} normal "
        "cohorts with free shares, means on the curve and an SD linear in length"
        f"{', under an estimated logistic selectivity' * model.selectivity}. {outcome}"
    )
    changed = {
        name: ends for name, ends in model.bounds.items() if ends != setup_of(model).widest[name]
    }
    options = {
        "seasonal": model.seasonal,
        "cohorts": setup_of(model).cohorts_asked,
        "selectivity": model.selectivity,
    }
    lines = ["model = " + call("ng.CohortMixture", "lfq", **options, **_split(changed))]
    lines.append("res = " + call("model.fit", cov_type=results.cov_type))
    counts = counts_of(lfq).effective if counts_of(lfq).fish else counts_of(lfq).values
    return figures, text, _python(lfq, counts, lines), "There is none: no R package has this model."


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
