"""The works that reports and the manual cite."""

import re
from functools import cache
from importlib import resources


@cache
def references() -> dict[str, str]:
    """Return each work in full, by the way that it is cited, such as "Kimura 1980"."""
    text = resources.files("nlsgrowth.report").joinpath("references.txt").read_text("utf-8")
    return dict(line.split(" | ") for line in text.splitlines())


def cited_in(text: str) -> list[str]:
    """Return the works that a text cites, as "Kimura 1980" or "Kimura (1980)", in their order."""
    plain = re.sub(r"(?:'s)? \((?=\d{4}\))", " ", text)
    # A match takes in all its authors, so that a work by the last of them alone is not found too.
    cited = set(re.findall("|".join(map(re.escape, references())), plain))
    return [work for key, work in references().items() if key in cited]
