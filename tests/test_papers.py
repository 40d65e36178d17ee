import pytest

from validation.papers import PAPERS, check_papers
from validation.report import Report


@pytest.mark.parametrize("paper", PAPERS)
def test_the_printed_figures(paper):
    figures = [each for each in PAPERS[paper]() if each.allowed is not None]
    assert len(figures) > 10
    assert [each for each in figures if not each.agrees] == []


def test_figures_without_a_target_are_shown_but_not_counted(capsys):
    check_papers(report := Report())
    shown = capsys.readouterr().out.count("no target")
    assert shown == 4
    assert report.passed == sum(len(list(figures())) for figures in PAPERS.values()) - shown


@pytest.mark.parametrize(("checks", "status"), [([], 1), ([[]], 0), ([[], ["off"]], 1)])
def test_a_run_passes_only_if_it_checked_something(checks, status):
    report = Report()
    report.skip("R", "It is not installed.")
    for faults in checks:
        report.check("a check", faults)
    assert report.close() == status
