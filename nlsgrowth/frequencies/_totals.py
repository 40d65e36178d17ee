"""The labels of totals, as people and the pivot tables of many languages write them."""

import re

_TOTAL = re.compile(
    r"(?<![^\W\d_])((grand|sub|eind)?tota(l[est]?|les|al|lsumma)|sum(m?a|me)?|som(a|me)|gesamt\w*"
    r"|ergebnis|razem|celkem|yhteensä|toplam|jumlah|итог\w*|всего)(?![^\W\d_])|[合総总][計计]|^all$",
    re.IGNORECASE,
)
_OF_A_FISH = re.compile(r"len|l[äe]ng|long|talla|compr|weight|(?<![a-z])[cm]m\b", re.IGNORECASE)


def is_total(label: object) -> bool:
    """Tell 'Total general' and '2019 Total' from 'Total length'."""
    return (
        isinstance(label, str)
        and bool(_TOTAL.search(label.strip()))
        and not _OF_A_FISH.search(label)
    )
