"""The months' names in the main European languages."""

import unicodedata
from collections import defaultdict

_YEARS = [
    "january february march april may june july august september october november december",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november desember",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada "
    "grudnia",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
]
_OTHERS = {"jän": 1, "jänner": 1, "mrz": 3, "mrt": 3, "marts": 3, "setiembre": 9}


def _folded(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))


def _spellings() -> dict[str, int]:
    """Return each name and abbreviation that fits one month alone; 'jui' fits two."""
    months = defaultdict(set, {_folded(name): {month} for name, month in _OTHERS.items()})
    for year in _YEARS:
        for month, name in enumerate(_folded(year).split(), 1):
            for length in (3, 4, 5, len(name)):
                months[name[:length]].add(month)
    return {name: min(each) for name, each in months.items() if len(each) == 1}


_MONTHS = _spellings()


def month_named(word: str) -> int | None:
    """Return the number of the month that a word in lower case names."""
    return _MONTHS.get(_folded(word))
