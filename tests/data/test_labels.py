"""Labels are matched in one way everywhere."""

from string import ascii_letters

import pytest

from nlsgrowth.data._labels import label_key, usual_spellings


@pytest.mark.parametrize(
    "spellings",
    [
        ["Lake 7", "lake 7 ", "LAKE7", "Lake\u00a07", "\ufeffLake  7\t"],
        ["Female", "Female.", "female ,", "FEMALE;"],
        ["\u00c5re", "A\u030are", "\u00e5re"],
        ["1 11", "1  11 "],
        ["II", "ii"],
        ["Aa", " Aa."],
    ],
)
def test_spellings_of_one_label_share_a_key(spellings):
    assert len(set(map(label_key, spellings))) == 1


def test_labels_that_differ_have_keys_that_differ():
    labels = ["4.1", "41", "4,1", ".41", "-41", "A+", "A-", "A", "A'", "F?", "F", "1 11", "11 1"]
    labels += ["111", "AA", "Aa", "aa", "AaBb", "AABb", "A/a", "a/a", ".", "", "\u00c5re", "Are"]
    assert len(set(map(label_key, labels))) == len(labels)


def test_the_commonest_spelling_is_the_usual_one_in_any_order():
    counts = {"f": 2, "F": 9, "F.": 1, " M": 4, "M": 4, "U": 1}
    for each in (counts, dict(reversed(counts.items()))):
        assert usual_spellings(each) == {"f": "F", "F.": "F", " M": "M"}


def test_codes_that_run_through_both_alphabets_stay_apart():
    assert usual_spellings(dict.fromkeys([*ascii_letters[:30], "b "], 3)) == {"b ": "b"}
