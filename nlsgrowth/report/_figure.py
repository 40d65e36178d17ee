"""A result's main figure by itself, as a journal takes it: the data, the labels and the key."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from nlsgrowth.analysis._plotting import plot_main_figure
from nlsgrowth.comparison._groups import GroupComparison, compared_in
from nlsgrowth.comparison._many import ManyFits
from nlsgrowth.comparison._models import ModelComparison
from nlsgrowth.comparison._posteriors import PosteriorComparison
from nlsgrowth.model._posterior import Posterior, posterior_of
from nlsgrowth.model._results import GrowthResults, fit_of
from nlsgrowth.plots._style import rendered
from nlsgrowth.posterior._prediction import PosteriorPredictions
from nlsgrowth.report._frequencies import frequency_wording
from nlsgrowth.report._many import many_wording, plot_many, refits
from nlsgrowth.report._report import comparison_wording
from nlsgrowth.report._wording import Wording


def figure_file(result: Any, kind: str, labels: Mapping[Any, str], alpha: float) -> bytes:
    """Return the figure as a file of this kind, such as "pdf"."""
    if isinstance(result, GroupComparison | PosteriorComparison):
        result = compared_in(result).general if isinstance(result, GroupComparison) else result.best
    if isinstance(result, GrowthResults):
        words = Wording.of(labels, fit_of(result).spec)
        draw = partial(plot_main_figure, fit_of(result), alpha)
    elif isinstance(result, Posterior):
        posterior = posterior_of(result)
        words = Wording.of(labels, posterior.spec)
        draw = partial(
            plot_main_figure, posterior.centre, alpha, partial(PosteriorPredictions, posterior)
        )
    elif isinstance(result, ManyFits):
        fits = refits(result)
        words = many_wording(result, next(iter(fits.values())), labels)
        draw = partial(plot_many, result, fits, alpha)
    elif isinstance(result, ModelComparison):
        words, draw = comparison_wording(result, labels), partial(result.plot)
    else:
        words, draw = frequency_wording(result.model.lfq, labels), partial(result.plot)
    return rendered(draw, kind, words.of_figures)
