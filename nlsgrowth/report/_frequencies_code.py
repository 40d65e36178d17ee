"""The Python and the R code that repeat a fit to length frequencies."""

import inspect
import textwrap
from typing import Any

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.frequencies._classes import halfway_limits
from nlsgrowth.frequencies._elefan_refits import ElefanBootstrap, ElefanRefits
from nlsgrowth.frequencies._elefan_results import ElefanResults
from nlsgrowth.frequencies._elefan_scores import options_of
from nlsgrowth.frequencies._length_frequency import LengthFrequency, counts_of
from nlsgrowth.frequencies._open_class import piles_up
from nlsgrowth.frequencies.mixture._results import MixtureResults
from nlsgrowth.frequencies.mixture._setup import setup_of
from nlsgrowth.r._script import r_vector
from nlsgrowth.report._code import Workspace, call, literal
from nlsgrowth.text._code import Code, wrapped


def _python(lfq: LengthFrequency, counts: Array, space: Workspace) -> Code:
    columns = "".join(
        f"    '{date:%Y-%m-%d}': [{wrapped(map(literal, values.tolist()), '        ')}],\n"
        for date, values in zip(lfq.dates, counts.T, strict=True)
    )
    lower = wrapped(map(literal, lfq.edges[:-1].tolist()), "    ")
    data = f"counts = pd.DataFrame({{\n{columns}}}, index=[{lower}])\n"
    in_doubt = lfq.open_last or piles_up(counts, lfq.edges)
    last = f", open_last={lfq.open_last}" * in_doubt
    data += f'lfq = ng.LengthFrequency(counts, lengths="lower"{last})\n'
    # The reader's own file may label its classes otherwise, which would shift Linf unseen.
    reading = (
        'counts = ng.read_table("counts.csv")  # a row a class, and a column a date\n'
        f'lfq = ng.LengthFrequency(counts, lengths="mid"{last})  # or "lower", as in the file\n'
        f"assert round(lfq.edges[0], 6) == {round(float(lfq.edges[0]), 6)}  # as in the report\n"
    )
    code = space.code()
    return code._replace(data=data + code.data, reading=reading + code.reading)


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
    if lfq.open_last:
        reasons.append(
            "The last class is open, and TropFishR takes its fish for a peak, so its Rn can differ "
            f"from the {results.rn:.4f} of this report."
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
    reading = "# First make lfq, a list of the dates, the midLengths and the catch.\n"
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
    return Code("\n".join(["library(TropFishR)", *remarks, ""]), data, "\n".join(lines), reading)


def elefan_code(results: ElefanResults, bootstrap: ElefanRefits | None) -> Code:
    """Return the Python that repeats ELEFAN's search, and any bootstrap or jackknife."""
    model, space = results.model, Workspace()
    space.steps += [
        "model = " + call("ng.Elefan", "lfq", **options_of(model)),
        "res = " + call("model.fit", **_split(results.bounds), effort=results.effort),
        "print(res.summary())",
    ]
    if bootstrap is not None:
        drawn = "res.jackknife()"
        if isinstance(bootstrap, ElefanBootstrap):
            drawn = call("res.bootstrap", nrep=bootstrap.nrep, seed=bootstrap.seed)
        space.steps += [f"boot = {drawn}", "print(boot)"]
    return _python(model.lfq, counts_of(model.lfq).values, space)


def mixture_code(results: MixtureResults) -> Code:
    """Return the Python that repeats the fit of a mixture."""
    lfq, setup, space = results.model.lfq, setup_of(results.model), Workspace()
    defaults = inspect.signature(type(results.model)).parameters
    options = {n: v for n, v in setup.arguments().items() if v != defaults[n].default}
    options["bounds"] = {
        n: ends for n, ends in options["bounds"].items() if ends != setup.widest[n]
    }
    for block in setup.blocks:
        model = space.model(block.fit.spec, type(options.pop(block.option).model))
        space.steps.append(f"{block.option} = {model}")
    joined = [f"{block.option}={block.option}" for block in setup.blocks]
    if isinstance(options.get("selectivity"), dict):
        items = (f"{literal(k)}: {literal(v)}" for k, v in options.pop("selectivity").items())
        space.steps.append(f"retention = {{\n    {wrapped(items, '    ')}\n}}")
        joined.append("selectivity=retention")
    space.steps += [
        "model = " + call("ng.CohortMixture", "lfq", *joined, **options),
        "res = " + call("model.fit", cov_type=results.cov_type),
        "print(res.summary())",
    ]
    counts = counts_of(lfq).effective if counts_of(lfq).fish else counts_of(lfq).values
    return _python(lfq, counts, space)
