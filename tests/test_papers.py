import pytest

from validation.papers import PAPERS


@pytest.mark.parametrize("paper", PAPERS)
def test_the_printed_figures(paper):
    figures = list(PAPERS[paper]())
    assert len(figures) > 10
    assert [each for each in figures if not each.agrees] == []
