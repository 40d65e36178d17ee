"""What the summary of a fit says."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nlsgrowth._errors import DataError, choose, listing
from nlsgrowth.model._rendering import Summary, Table, decimals, figure, p_equals, probability

if TYPE_CHECKING:
    from nlsgrowth.model._results import GrowthResults


def summarise(
    results: "GrowthResults",
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    method: str,
) -> Summary:
    """Gather a fit's description, figures, estimates and notes."""
    spec = results._spec
    if title is None:
        title = f"{spec.family.title[0].upper()}{spec.family.title[1:]} growth curve"
        title += "" if spec.form.name == spec.family.forms[0].name else f" (form {spec.form.name})"
    profiled = choose("method", method, ["wald", "profile"]) == "profile"
    profiled = profiled and bool(np.isfinite(results.bse).all())
    limits, said = results._conf_int(alpha, "profile" if profiled else "wald")
    tables = [_figures(results), _estimates(results, xname, alpha, limits)]
    notes = [*["The limits are profile limits."] * profiled, *said, *_notes(results, alpha)]
    return Summary(title, _lead(results, yname), tables, notes)


def _lead(results: "GrowthResults", yname: str | None) -> list[str]:
    spec = results._spec
    size, age = yname or spec.sample.size_term.code, spec.sample.age_term.code
    lead = [f"{size} ~ {age}"]
    if spec.form.text:
        steps = [f"{name} = {text}" for name, text in spec.form.where.items()]
        meanings = [*steps, *_variables(spec), *_values(spec.constants)]
        lead = [f"{size} = {spec.form.text}, with {listing(meanings, most=20)}"]
    if spec.noise is not None:
        text = f"SD = {spec.noise.text}"
        if spec.logarithmic:
            text = f"SD of log size = ({spec.noise.text}) / size".replace(
                "(cv * size) / size", "cv"
            )
        constants = listing(_values(spec.noise_constants, 6))
        lead.append(text + f", with {constants}" * bool(constants))
    formulas: dict[str, list[str]] = {}
    for name, code in spec.options.by.items():
        formulas.setdefault(code, []).append(name)
    if formulas:
        lead.append("; ".join(f"{listing(names)} by {code}" for code, names in formulas.items()))
    if spec.options.weights is not None:
        lead.append(f"Weighted by {spec.options.weights}")
    if not results.converged:
        lead.append(
            "NOT CONVERGED: the values below describe the best curve, but are no estimates."
        )
    return lead


def _variables(spec: Any) -> list[str]:
    age, time = spec.sample.age_term.code, spec.options.time
    if time is None:
        return [f"t = {age}"]
    released = [f"t1 = {time[0]}"] if re.search(r"\bt1\b", spec.form.whole_text) else []
    return [f"L = {age}", f"dt = {' - '.join(time[::-1]) or 1}", *released]


def _values(constants: Mapping[str, Any], digits: int = 10) -> list[str]:
    return [f"{n} = {v:.{digits}g}" for n, v in constants.items() if not isinstance(v, str | bool)]


def _figures(results: "GrowthResults") -> Table:
    spec = results._spec
    of_logs = " (log)" if spec.logarithmic else ""
    left = [
        ("Converged:", "yes" if results.converged else "no"),
        ("Error:", spec.options.error),
        ("Observations:", str(results.nobs)),
        ("Dropped (missing):", str(len(spec.sample.left_out.missing))),
        ("Df residuals:", str(results.df_resid)),
        ("Covariance:", results.cov_type),
        (f"R-squared{of_logs}:", decimals(results.rsquared, 4)),
    ]
    right = [
        ("Log-likelihood:", decimals(results.llf)),
        ("AIC:", decimals(results.aic)),
        ("AICc:", decimals(results.aicc)),
        ("BIC:", decimals(results.bic)),
        (f"Sum of squares{of_logs}:", figure(results.ssr, 7)),
        (f"Residual SD{of_logs}:", figure(np.sqrt(results.scale))),
        ("RMSE:", figure(results.rmse)),
    ]
    return Table([[*one, *other] for one, other in zip(left, right, strict=True)], "lrlr")


def _estimates(
    results: "GrowthResults", xname: list[str] | None, alpha: float, limits: Any
) -> Table:
    layout = results._spec.layout
    if xname is not None and len(xname) != len(layout.names):
        raise DataError(f"xname must have {len(layout.names)} names, not {len(xname)}.")
    labels = dict(zip(layout.names, layout.names if xname is None else xname, strict=True))
    tvalues, pvalues = results.tvalues, results.pvalues
    held = _held_by_bounds(results)
    rows = []
    for name in layout.all_names:
        if name in layout.fixed:
            rows.append([name, f"{layout.fixed[name]:.10g}", "fixed", "", "", "", ""])
            continue
        row = [str(labels[name]), figure(results.params[name]) or "undefined"]
        if name in held:
            rows.append([*row, "at bound", "", "", "", ""])
            continue
        test = [decimals(tvalues[name], 2), probability(pvalues[name])]
        # That a standard deviation is not zero needs no test.
        spread = name in layout.names[layout.curve_count :] and not name.startswith("power")
        row += [figure(results.bse[name]), *(["", ""] if spread and "[T." not in name else test)]
        rows.append([*row, *(figure(limit) for limit in limits.loc[name])])
    letter = "t" if results.use_t else "z"
    header = ["", "estimate", "std err", letter, f"P>|{letter}|"]
    header += [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    width = len(header) if results.converged else 3 if layout.fixed or held else 2
    header = header if results.converged else ["", "value", ""]
    return Table([row[:width] for row in rows], "lrrrrrr"[:width], header[:width])


def _held_by_bounds(results: "GrowthResults") -> set[str]:
    """Name the coefficients whose values the bounds alone decide."""
    source = results if results._conversion is None else results._conversion.source
    rows = np.array([bound.row for bound in source._spec.bounds_reached(source._estimate.params)])
    if not rows.size:
        return set()
    gradient = (
        np.eye(rows.shape[1]) if results._conversion is None else results._conversion.gradient
    )
    free_part = gradient - gradient @ np.linalg.pinv(rows) @ rows
    held = np.abs(free_part).max(axis=1) <= 1e-12 * np.abs(gradient).max(axis=1)
    return set(results.params.index[held])


def _notes(results: "GrowthResults", alpha: float) -> list[str]:
    spec = results._spec
    notes = [f"{'Note' if f.kind == 'note' else 'Warning'}: {f.text}" for f in results._findings]
    notes += [str(spec.sample.left_out)]
    notes += [
        f"{name} was bounded to between {lower:g} and {upper:g}."
        for name, (lower, upper) in spec.options.bounds.items()
    ]
    if results._conversion is not None:
        notes.append(
            f"Converted from a fit in the form {results._conversion.source._spec.form.name}."
        )
    if spec.logarithmic:
        notes.append(
            "The curve is the median size. The likelihood is that of the sizes themselves, so "
            "AIC compares with a fit under additive error."
        )
    if np.isfinite(results.bse).all():
        if results.cov_type != "nonrobust":
            clusters = f" There are {results.df_resid_inference + 1} clusters."
            notes.append(
                results.cov_kwds["description"] + clusters * (results.cov_type == "cluster")
            )
        notes += _special_cases(results, alpha)
    return [note for note in notes if note]


def _special_cases(results: "GrowthResults", alpha: float) -> list[str]:
    family = results._spec.family
    if not family.special_cases or not results.ssr > (1e-12 * results._spec.problem.magnitude) ** 2:
        return []
    if results._spec.form.to_usual is not None:
        try:
            results = results.to_form(family.forms[0].name)
        except DataError:
            return []
    verdicts: dict[bool, list[str]] = {True: [], False: []}
    for name, values in family.special_cases.items():
        if (pvalue := _special_case_pvalue(results, values)) is not None:
            verdicts[pvalue >= alpha].append(f"{name} ({p_equals(pvalue)})")
    if not verdicts[True] and not verdicts[False]:
        return []
    compatible = listing(verdicts[True], most=20) or "none"
    level = f"Wald tests at {100 * alpha:g}%"
    note = f"Classical curves compatible with the estimates ({level}): {compatible}."
    return [note + (f" Rejected: {listing(verdicts[False], most=20)}." if verdicts[False] else "")]


def _special_case_pvalue(results: "GrowthResults", values: Mapping[str, float]) -> float | None:
    """Test that every group has these values; infinity stands for "any positive value"."""
    layout, params = results._spec.layout, results.params.to_numpy()
    tested: list[np.ndarray] = []
    positive: list[np.ndarray] = []
    for name, value in values.items():
        predictor = layout.predictors[layout.parameters.index(name)]
        rows = np.zeros((len(predictor.design), len(params) + 1))
        rows[:, predictor.span] = predictor.design
        rows[:, -1] = (0 if np.isinf(value) else value) - predictor.offset
        if predictor.free:
            (positive if np.isinf(value) else tested).extend(np.unique(rows, axis=0))
        elif not (rows[:, -1] < 0 if np.isinf(value) else np.abs(rows[:, -1]) < 1e-12).all():
            return None
    if not tested:
        return None
    system = _independent(np.array(tested))
    if system is None:
        return None
    matrix, targets = system[:, :-1], system[:, -1]
    pull = results._covariance @ matrix.T
    nearest = params + pull @ np.linalg.pinv(matrix @ pull) @ (targets - matrix @ params)
    # Where the nearest such curve has no asymptote, the nearest that has one is on the boundary.
    crossed = [row for row in positive if row[:-1] @ nearest <= row[-1]]
    system = _independent(np.vstack([system, *crossed]))
    if system is None:
        return None
    test = results.wald_test((system[:, :-1], system[:, -1]), df_constraints=len(matrix))
    return float(test.pvalue)


def _independent(system: np.ndarray) -> np.ndarray | None:
    """Reduce equations, each a row with its target last, to independent ones; None if at odds."""
    left, values, _ = np.linalg.svd(system[:, :-1], full_matrices=False)
    basis = left[:, values > 1e-10 * values[0]]
    reduced = basis.T @ system
    return reduced if np.allclose(basis @ reduced[:, -1], system[:, -1]) else None
