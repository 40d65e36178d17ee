"""The library's messages, put in the command line's terms."""

import ast
import re
import shlex
from collections.abc import Callable, Sequence
from typing import Any

Rule = tuple[str, str | Callable[[re.Match[str]], str]]

_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
_FILE_NAME = r"(?<!\S)[\w./\\:=~-]*\w\.[A-Za-z]\w+(?![\w(=])"
_COLUMN_IN_A_FLAG = r"--(?:na|random|unassigned) \w+="
_USERS_TEXT = f"{_QUOTED}|{_FILE_NAME}|{_COLUMN_IN_A_FLAG}"
_DICT = rf"""\{{(?:{_QUOTED}|[^{{}}'"])*\}}"""


def _span(*ends: str) -> str:
    return ":".join("" if end == "None" else end.strip("'").removesuffix(".0") for end in ends)


def _unassigned_flags(labels: dict[str, object]) -> list[str]:
    texts = (f"{name}={'' if label is None else label}" for name, label in labels.items())
    return [f"--unassigned {shlex.quote(text)}" for text in texts]


def _na_flags(codes: dict[str, list[object]]) -> list[str]:
    return [f"--na {shlex.quote(f'{n}={v}')}" for n, values in codes.items() for v in values]


def _random_flags(random: dict[str, list[object]]) -> list[str]:
    texts = (f"{factor}={','.join(map(str, names))}" for factor, names in random.items())
    return [f"--random {shlex.quote(text)}" for text in texts]


def _dict_as_flags(keyword: re.Match[str]) -> str:
    spell: dict[str, Callable[[Any], list[str]]] = {
        "na_values": _na_flags,
        "random": _random_flags,
        "unassigned": _unassigned_flags,
    }
    try:
        return " ".join(spell[keyword[1]](ast.literal_eval(keyword[2])))
    except (ValueError, SyntaxError, TypeError, AttributeError):
        return keyword[0]  # a user's own text that only looks like one


# The library's messages name its keywords; here the remedy is a flag.
_AS_FLAGS: list[Rule] = [
    (rf"\b(na_values|random)=({_DICT})(?<=\]\}})", _dict_as_flags),
    (rf"\b(unassigned)=({_DICT})", _dict_as_flags),
    (r"dayfirst=True or dayfirst=False", "--dayfirst or --monthfirst"),
    (r"fixed=\{'(\w+)': ([-\d.]+)\}", r"--fix \1=\2"),
    (r"by=\{'(\w+)': \.\.\.\}", r"--by \1=..."),
    (
        r"by=\{([^{}]*)\}",
        lambda by: " ".join(f"--by {n}={c}" for n, c in re.findall(r"'(\w+)': '(\w+)'", by[1])),
    ),
    (r"fit\(cov_type='cluster', cov_kwds=\{'groups': (.*?)\}\)", r"--cluster \1"),
    (r"\bweights= with cov_type='HC3'", "--weights with --cov-type HC3"),
    (r"\bcov_type='cluster' needs cov_kwds=\{.*?\}", "--cov-type cluster needs --cluster COLUMN"),
    (r"\bcov_type='cluster' cannot", "--cluster cannot"),
    (r"\bcov_type=(?=')", "--cov-type "),
    (r"\bkind=(?=')", "--resample "),
    (r"\bincrements=True", "--increments"),
    (r"\bincrements=False", "--radii"),
    (
        r"\bmethod='(dahl_lea|fraser_lee|[bs]ph|biological_intercept|modified_fry)'",
        r"--back-method \1",
    ),
    (r"\bsuspects='keep'", "--suspects keep"),
    (r"\bsuspects=", "--suspects "),
    (r"\bplus_group=False", "--plus-group none"),
    (r"\bplus_group\b=?", "--plus-group"),
    (r"\bcorrelated=False", "--uncorrelated"),
    (r"\brandom_scale=(?=')", "--random-scale "),
    (r"(?<![\w-])random(=(?!\{)|(?= (names|has) ))", "--random"),
    (r"\bsampling='length_stratified'", "--sampling length-stratified"),
    (r"\bsize_limits=\((.*?), (.*?)\)", lambda ends: "--size-limits " + _span(*ends.groups())),
    (
        r"\b(class_width|ageing_error)=(?=[\d.-])",
        lambda found: f"--{found[1].replace('_', '-')} ",
    ),
    (r"\bselectivity=False", "--no-selectivity"),
    (r"\bselectivity='(\w+)'", r"--selectivity \1"),
    (
        r"(?<![\w'-])(?:(sampling|selectivity|unassigned)=|(size_limits|class_width|ageing_error|known_age)\b=?)",
        lambda found: f"--{(found[1] or found[2]).replace('_', '-')}",
    ),
    (r"\brelease_ages=(?=')", "--release-ages "),
    (r"\b(tags|release_ages)=", lambda found: f"--{found[1].replace('_', '-')}"),
    (r"conf_int\(method='profile'\)", "--profile"),
    (r"\bmethod='robust_profile'", "--robust-profile"),
    (r"For missing values, write None", "For blank cells, write nothing after the ="),
    (r"\bperiod=(?=\d)", "--set period="),
    (r"time=\('(\w+)', '(\w+)'\)", r"--time \1 --time \2"),
    (r"goes_up='birthday'", "--age-goes-up birthday"),
    (r"pass labels='(.*?)'", r"write C(\1)"),
    (r"use from_counts\(count=(.*)\)", r"use --count \1"),
    (r"use from_counts", "use --count"),
    (r"use from_captures\(\)", "use --captures"),
    (r"with posterior\(\)", "with --prior"),
    (r"\bwith draws=", "with --draws"),
    (r"Raise nrep", "Raise --bootstrap"),
    (r"seasonal=True", "--seasonal"),
    (r"seasonal=False", "--no-seasonal"),
    (r"\bopen_last=False", "--closed-last"),
    (r"\bopen_last=True", "--open-last"),
    (r"\btime_unit=", "--time-unit"),
    (r"\bcheck_samples=False", "--no-check-samples"),
    (
        r"CohortMixture\(lfq, shares='mortality', selectivity='logistic'\)",
        "--method mixture --shares mortality --selectivity logistic",
    ),
    (r"\bmoving_average=", "--moving-average "),
    (r"\bsmallest= and largest=", "--catch-range"),
    (
        r"\b(seasonal|cohorts|cohorts_per_year|shares|spread|effort|aged|temperature|length_unit)="
        r"(?=(['\d])?)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' if found[2] else ''}",
    ),
    (r"Use its bootstrap\(\) or jackknife\(\) in its place", "Add --bootstrap or --jackknife"),
    (r"\bfixed=", "--fix"),
    (r"\bfreq_weights(=|\b)", lambda found: "--count " if found[1] else "--count"),
    (r"\bna_values=", "--na"),
    (
        r"\b(decimal|sheet|encoding|error|distribution|variance|weights|lengths|by|sep|header|form)=(?=['\"\d])",
        r"--\1 ",
    ),
    (r"\b(sheet|encoding|time|by|variance|header|names|widths)=(?![\w{])", r"--\1"),
]


def reworded(message: str, rules: Sequence[Rule]) -> str:
    """Apply the rules in one pass, so that none meets the user's text or another's result."""
    rules = [(_USERS_TEXT, r"\g<0>"), *rules]

    def by_first_rule(found: re.Match[str]) -> str:
        matches = ((re.compile(old).match(message, found.start()), new) for old, new in rules)
        match, new = next((match, new) for match, new in matches if match)
        return match.expand(new) if isinstance(new, str) else new(match)

    return re.sub("|".join(f"(?:{old})" for old, _ in rules), by_first_rule, message)


def in_flags(message: str) -> str:
    """Put a message on one line, in the command line's terms, without control characters."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", reworded(message, _AS_FLAGS))
