"""What a summary and a report say of tagged fish whose ages at release are unknown."""

from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._sources import agreement, log_likelihoods
from nlsgrowth.likelihoods._tagged import Tagged
from nlsgrowth.specification._specification import Specification
from nlsgrowth.specification._tagging import has_asymptote
from nlsgrowth.text._rendering import Table, decimals, p_equals


def tag_lines(spec: Specification, tagged: Tagged) -> list[str]:
    """Describe the tags and their likelihood, each as a sentence without its stop."""
    tags, lines = tagged.sample, [f"The ages at release were {tagged.release.text}"]
    if tagged.aged is not None:
        lengths = f"{tags.age_term.code} at release and {tags.size_term.code} at recapture"
        time = " - ".join(tags.also[::-1])
        lines.insert(0, f"{tags.nobs:,} tagged fish gave {lengths}, after the time {time}")
    if tagged.density.top is not None:
        where = "the asymptote"
        if not has_asymptote(spec.family, spec.form, spec.constants):
            where = f"the largest size, {tagged.largest:g}"
        lines.append(
            "Each fish's curve was the population's times a factor of its own, with SD = sd_Linf "
            f"at {where}"
        )
    return lines


def sources_table(fit: Fit, tagged: Tagged) -> Table:
    """Give each source's fish and its share of the log-likelihood."""
    counts = fit.nobs - tagged.sample.nobs, tagged.sample.nobs
    parts = log_likelihoods(fit)
    shares = [f"{part / fit.llf:.1%}" if parts[0] * parts[1] > 0 else "" for part in parts]
    rows = zip(("aged fish", "tags"), counts, parts, shares, strict=True)
    return Table(
        [[name, f"{count:,}", decimals(part), share] for name, count, part, share in rows],
        "lrrr",
        ["source", "fish", "log-likelihood", "share"],
    )


def tag_notes(fit: Fit, tagged: Tagged) -> list[str]:
    """Give the test between the sources, and say what the criteria count."""
    notes = []
    if (test := agreement(fit)) is not None:
        notes.append(
            "Score test that the tags and the aged fish agree on one curve: chi-squared "
            f"{test.chi2:.2f} on {test.df} df, {p_equals(test.pvalue)}."
        )
    if tagged.aged is not None and (left_out := str(tagged.sample.left_out)):
        notes.append(left_out.replace("Rows", "Tags", 1))
    if tagged.treatment != "lognormal":
        what = "shares of the ages" if tagged.treatment == "flexible" else "ages"
        notes.append(
            f"AIC does not count the {what} at release, so it compares only with fits that have "
            f"release_ages={tagged.treatment!r} too."
        )
    return notes
