"""The library's messages for a client, who needs the finding and not the option that mends it."""

import re

from nlsgrowth.specification._options import COMMON

_OPTIONS = (
    *COMMON,
    *("na_values", "cov_type", "kind", "method", "period", "time", "seasonal", "cohorts", "shares"),
    *("cohorts_per_year", "spread", "effort", "aged", "draws", "temperature", "length_unit"),
    *("lengths", "labels", "sheet", "header", "encoding", "dayfirst", "increments", "intercept"),
    *("time_unit", "moving_average", "check_samples"),
    *("goes_up", "count", "smallest", "known", "open_last"),
)
_CODE = re.compile(
    rf"\b({'|'.join(_OPTIONS)})=|\w\(\)|\b[CI]\(|(?<!\w)--[a-z]"
    r"|\b(CohortMixture|wald_test|compare_[a-z]+|from_counts|start_params)\b|\s\.suspects"
)
# Where the option is part of the finding, or the sentence is whole without it.
_IN_WORDS = [
    (r",? (as )?(with|in) (fixed|bounds|draws)=(\{[^{}]*\})?", ""),
    (r", with posterior\(\),", ""),
    (r" \((aged=, tags=|correct_age|see shape_factor|sd_fit|sd_formula|goes_up='birthday')\)", ""),
    (r"; (see rivals|see plot\(\)|for that see bootstrap\(\))|: see age_composition", ""),
    (r"\berror='(\w+)'", r"\1 error"),
    (r"\bdistribution='student'", "Student's errors"),
    (r"\bvariance='power'", "a spread that changes with size"),
    (r"another variance=, distribution= or curve", "another spread, distribution or curve"),
    (r"\brelease_ages='(\w+)'", r"\1 ages at release"),
    (r"\bsampling='length_stratified'(?= corrects)", "the correction for length-stratified ages"),
    (r"(?<=With )seasonal=True", "seasonal growth"),
    (r"(?<=With )shares='free'", "free shares of the cohorts"),
    (r"(?<=With )cohorts_per_year=2", "two cohorts a year"),
    (r"; method='robust_profile' would", ""),
    (r"(?<=ignore )cov_type='\w+'", "the robust standard errors"),
    (r"\bkind='(\w+)'(?= ignores)", r"the \1 bootstrap"),
    (r"\bsize_limits=\(.*?\)", "the size limit"),
    (r"\bage_at\(\) needs.*", ""),
    (r" Quote profile intervals(, from conf_int\(.*?\))?\.", ""),
    (r" \* ", " \u00d7 "),
]


def without_code(message: str) -> str:
    """Drop a message's remedies that are code. Its first clause, the finding, always stays."""
    for pattern, words in _IN_WORDS:
        message = re.sub(pattern, words, message)
    sentences: list[str] = []
    for sentence in re.split(r"(?<=[.?]) (?=[A-Z])", message.strip()):
        first, *others = re.split(r"(?=[;:] )", sentence)
        if not sentences or not _CODE.search(first):
            # A dict's colon may have cut a clause in two, so all that follows code goes with it.
            end = next((at for at, each in enumerate(others) if _CODE.search(each)), len(others))
            kept = first + "".join(others[:end])
            if kept == sentence or not (sentences and kept.startswith("If ")):
                sentences.append(kept if kept == sentence else f"{kept}.")
    return " ".join(sentences)
