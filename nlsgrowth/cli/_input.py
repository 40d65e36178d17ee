"""From flags to the library's arguments."""

import re
import shlex
from collections.abc import Collection, Container, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import nlsgrowth as ng
from nlsgrowth._errors import DataError, suggestion
from nlsgrowth.cli._flags import CURVES
from nlsgrowth.data._columns import matching_name
from nlsgrowth.data._special_terms import lived_in, special_terms
from nlsgrowth.data._units import AGE_CLASS
from nlsgrowth.effects._choice import effect_of
from nlsgrowth.effects._effect import Effect
from nlsgrowth.findings._call import is_looked_at
from nlsgrowth.io._missing import Declared
from nlsgrowth.io._request import ReadingOptions
from nlsgrowth.io._table import FileTable, read_file

_PARAMETERS = r"(([LW]inf|K|t0|L0)[\s,+]*)+"  # the commonest, to tell --random written as --by is


def missing_codes(texts: list[str] | None) -> dict[str | None, list[str]]:
    """Read --na CODE and --na COLUMN=CODE."""
    codes: dict[str | None, list[str]] = {}
    for text in texts or ():
        name, _, code = text.rpartition("=")
        codes.setdefault(name.strip() or None, []).append(code)
    return codes


def reading_options(given: SimpleNamespace) -> dict[str, Any]:
    """Return the flags that say how the file is written, as `read_table` takes them."""
    as_given = ("sheet", "encoding", "sep", "decimal", "dayfirst", "header")
    names, widths = given.names, given.widths
    return {name: getattr(given, name) for name in as_given} | {
        "names": names and [name.strip() for name in names.split(",")],
        "widths": widths and [int(number("--widths", width)) for width in widths.split(",")],
    }


def read(
    given: SimpleNamespace,
    ages: Sequence[str] = (),
    labels: Sequence[str] = (),
    plus_groups: bool = False,
    whole: bool = False,
) -> FileTable:
    """Read the file, with its rows labelled as a spreadsheet numbers them.

    Unless it is wanted `whole`, a large file gives only the columns that some flag may name, and
    those that a fit looks at unasked; and any numbered ones, if the formula names no column.
    """
    flags = [each if isinstance(each, list) else [each] for each in vars(given).values()]
    texts = [text for each in flags for text in each if isinstance(text, str)]

    def needs(names: list[str]) -> list[str]:
        sides = filter(None, vars(given).get("formula", "").split("~"))
        may_be_wide = not all(_named_in([side], names) for side in sides)
        numbered = [name for name in names if may_be_wide and re.search(r"\d", name)]
        return [*_named_in(texts, names), *filter(is_looked_at, names), *numbered]

    # A code may be meant for a column of another of the command's files.
    codes = missing_codes(given.na)
    elsewhere = [*filter(None, codes)] if "main_file" in vars(given) else yearly_columns(given)
    request = ReadingOptions(
        **reading_options(given),
        ages=ages,
        labels=labels,
        missing=Declared(codes, elsewhere),
        plus_groups=plus_groups,
        needs=None if whole else needs,
    )
    table = read_file(given.file, request)
    table.frame.index = table.rows
    return table


def _named_in(texts: Sequence[str | None], columns: Collection[str]) -> list[str]:
    words = [
        word
        for text in filter(None, texts)
        for word in (
            text,
            *re.split("[=,+~/:()]", text),
            *re.split("[=,+~/]", text),
            *re.findall(r"\w+|(?<=['\"])[^'\"]+", text),
        )
    ]
    names = []
    for word in words:
        with suppress(DataError):
            names.append(matching_name(word.strip(), columns))
    return [name for name in names if name is not None]


def mentioned(table: FileTable, texts: Sequence[str | None]) -> list[str]:
    """Return the columns that the formula and the flags may name, whole or within expressions."""
    return _named_in(texts, table.frame.columns)


def for_another_file(given: SimpleNamespace, file: Path, sheet: str | None) -> SimpleNamespace:
    """Return the flags for a second file, without those that describe the first one's layout."""
    own = {"file": file, "sheet": sheet, "header": None, "names": None, "widths": None}
    return SimpleNamespace(**vars(given) | own, main_file=given.file)


def yearly_columns(given: SimpleNamespace) -> list[str]:
    """Return the columns that the terms lived() of --by read from the file of --yearly."""
    codes = (re.sub(r"^\s*\w+\s*=(?!=)", "", text) for text in vars(given).get("by") or ())
    terms = (term for code in codes for term in lived_in(special_terms(code).values()))
    return [name for term in terms for name in term.columns]


def lived_years(given: SimpleNamespace) -> list[str]:
    """Return the columns of years that lived() names, in --by and in --random."""
    effects = (effect_of(_key_and_names(text)[0]) for text in given.random or ())
    return [*yearly_columns(given)[1::2], *(each.name for each in effects if each.is_lived)]


def curve_named(name: str) -> "type[ng.GrowthModel]":
    """Find a curve by its short name or its class's, whatever the case and punctuation."""

    def folded(text: str) -> str:
        return re.sub(r"[\W_]", "", text).casefold()

    for short, full in {
        **CURVES,
        "vb": "VonBertalanffy",
        "somers": "SeasonalVonBertalanffy",
    }.items():
        if folded(name) in (folded(short), folded(full)):
            return getattr(ng, full)
    raise DataError(f"There is no curve {name!r}. {suggestion(name, CURVES)}")


def number(flag: str, text: str) -> float:
    """Read a flag's number."""
    try:
        return float(text)
    except ValueError:
        raise DataError(f"{flag} needs a number, not {text!r}.") from None


def pairs_of(
    flag: str, texts: list[str] | None, example: str, of_words: bool = False
) -> dict[str, str]:
    """Read a flag that takes NAME=VALUE, once for each name; a value `of_words` may hold =."""
    pairs = {}
    for text in texts or ():
        parts = text.partition("=") if of_words else text.rpartition("=")
        name, sign, value = (part.strip() for part in parts)
        if not (sign and name and value):
            raise DataError(f"{flag} takes NAME=VALUE, such as {example}; got {text!r}.")
        if name in pairs:
            raise DataError(f"{flag} names {name} twice.")
        pairs[name] = value
    return pairs


def ends_of(flag: str, text: str, form: str) -> tuple[float | None, ...]:
    """Read LOW:HIGH, of which either may be left out. `form` describes it for the error."""
    if len(ends := text.split(":")) != 2:
        raise DataError(f"{flag} takes {form}; got {text!r}.")
    return tuple(number(flag, end) if end.strip() else None for end in ends)


def fixed_and_bounds(given: SimpleNamespace) -> dict[str, Any]:
    """Read --fix and --bound."""
    bounds = {
        name: ends_of("--bound", text, "NAME=LOW:HIGH, such as Linf=0:900")
        for name, text in pairs_of("--bound", given.bound, "Linf=0:900").items()
    }
    fixed = {
        name: number("--fix", text) for name, text in pairs_of("--fix", given.fix, "t0=0").items()
    }
    return {"fixed": fixed, "bounds": bounds}


def _setting(text: str) -> float | bool | str:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.casefold(), text)


def _by(texts: list[str] | None, columns: Container[str]) -> dict[str, str] | str | None:
    named = [
        None if t in columns else re.fullmatch(r"\s*(\w+)\s*=(?!=)(.+)", t) for t in texts or ()
    ]
    if texts and all(named):
        return {each[1]: each[2].strip() for each in named if each}
    if len(texts or ()) > 1:
        raise DataError('Give --by once, as in --by "sex + area", or once for each NAME=COLUMN.')
    return texts[0] if texts else None


def _link(texts: list[str] | None) -> dict[str, str] | str | None:
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return texts[0]
    return pairs_of("--link", texts, "K=log")


def _key_and_names(text: str) -> tuple[str, list[str]]:
    """Split one --random at its last = outside brackets; without one, the key is empty."""
    key, _, listed = text.rpartition("=")
    if key.count("(") > key.count(")") and ")" in listed:
        return "", []
    # A slope's column may have spaces in its name.
    parts = re.split(r"[,+]", re.sub(r"\s*:\s*", ":", listed))
    names = (re.findall(r"\w+:.*\S|\S+", part) for part in parts)
    return key.strip(), [name for each in names for name in each]


def _random(texts: list[str] | None, columns: Iterable[str]) -> dict[str, list[str]]:
    """Read --random COLUMN=NAME,NAME; a key without names has no effects."""
    random: dict[str, list[str]] = {}
    for text in texts or ():
        factor, names = _key_and_names(text)
        if not factor:
            is_key = matching_name(text, columns) or text.endswith(")")
            unit = (
                f"{text}=size" if text.endswith(":age") else f"{text if is_key else 'fish'}=Linf,K"
            )
            raise DataError(
                "--random takes a column and the parameters that vary between its units, such as "
                f"--random {shlex.quote(unit)}; got {text!r}."
            )
        if re.fullmatch(_PARAMETERS, factor) and matching_name(factor, columns) is None:
            turned = shlex.quote(f"{text.partition('=')[2].strip()}={factor}")
            raise DataError(f"--random names the column first, as in --random {turned}.")
        random.setdefault(factor, []).extend(names)
    if random and not any(random.values()):
        raise DataError("--random names no parameter. List them, as in --random fish=Linf,K.")
    return random


def random_columns(given: SimpleNamespace) -> tuple[list[str], list[str]]:
    """Return what --random may mean as columns of labels, and as columns of numbers.

    Years, positions and the covariates of slopes are numbers. A whole key may be a column's name.
    """
    labels: list[str] = []
    numbers: list[str] = []
    for key, names in filter(lambda each: each[0], map(_key_and_names, given.random or ())):
        effect = effect_of(key)
        labels.append(key)
        own = labels if type(effect) is Effect else numbers
        own += [name.strip() for name in effect.columns if name not in ("", AGE_CLASS)]
        numbers += [name.partition(":")[2] for name in names if ":" in name]
    return labels, numbers


def plus_group_of(given: SimpleNamespace) -> float | bool | None:
    """Read --plus-group, which is an age or none."""
    if (text := given.plus_group) is None:
        return None
    return text.casefold() != "none" and number("--plus-group", text.removesuffix("+"))


def model_options(given: SimpleNamespace, columns: Collection[str]) -> dict[str, Any]:
    """Read the flags that describe a growth model, leaving out those that were not given."""
    options = {
        name: getattr(given, name)
        for name in ("form", "error", "distribution", "variance", "weights", "freq_weights")
    }
    options |= {"by": _by(given.by, columns), "time": given.time, **fixed_and_bounds(given)}
    options |= {"random": _random(given.random, columns), "random_scale": given.random_scale}
    options |= {"suspects": given.suspects, "link": _link(given.link)}
    options = {name: value for name, value in options.items() if value}
    if (plus_group := plus_group_of(given)) is not None:
        options["plus_group"] = plus_group
    for name in ("mature", "immature"):
        if (stages := getattr(given, name)) is not None:
            options[name] = [each.strip() for each in stages.split(",")]
    if given.uncorrelated:
        options["correlated"] = False
    settings = pairs_of("--set", given.settings, "period=estimate")
    return options | {name: _setting(text) for name, text in settings.items()}


def refuse_without(given: SimpleNamespace, needed: str, *names: str) -> None:
    """Refuse the flags of these names, which mean nothing without another one."""
    for name in names:
        if getattr(given, name, None) not in (None, False):
            raise DataError(f"--{name.replace('_', '-')} needs {needed}.")


def ages_listed(flag: str, text: str) -> list[float]:
    """Read 1,2,5 or 1:10 or 1:10:0.5."""
    if ":" not in text:
        return [number(flag, part) for part in text.split(",")]
    first, last, step = [number(flag, part) for part in [*text.split(":"), "1"][:3]]
    if not (step > 0 and 0 <= (last - first) / step < 100_000):
        raise DataError(f"{flag} takes FIRST:LAST or FIRST:LAST:STEP, rising; got {text!r}.")
    return [round(first + step * at, 10) for at in range(int((last - first) / step + 1e-9) + 1)]
