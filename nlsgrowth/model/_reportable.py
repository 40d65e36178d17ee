"""The method ``report``, which fits and comparisons share."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from nlsgrowth._files import write_whole


class Reportable:
    """A result that has a report."""

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        labels: Mapping[Any, str] | None = None,
        limits: str | None = None,
        alpha: float = 0.05,
        bootstrap: Any = None,
        comparison: Any = None,
        notes: Sequence[str] = (),
        include_data: bool = False,
    ) -> None:
        """Write a report for a client, as a Word file or one self-contained page of HTML.

        Page one has the findings, the main figure and each group's estimates; for a comparison,
        the ranking. The data, methods and references follow, and then appendices of coefficients,
        diagnostics and the code that repeats the work.

        Parameters
        ----------
        path : path
            One that ends in ``.docx`` gives Word. An existing file is replaced only once the new
            one is whole.
        title : str, optional
        labels : dict, optional
            Names for columns and groups, as in ``{"tl": "Total length (mm)", "F": "Females"}``. By
            default they are the table's own. A unit in brackets goes to the parameters too.
        limits : {"profile", "robust_profile", "wald"}, optional
            The method of a growth curve's confidence intervals and p-values. By default it is the
            profile, which is robust where the data ask for that; but Wald's with random effects, a
            robust ``cov_type``, a slope in ``by`` or over 30 coefficients.
        alpha : float, optional
            0.05 gives 95% intervals.
        bootstrap : optional
            This fit's ``bootstrap()``, to show as well.
        comparison : optional
            A further result to show, or a list of them: what `compare_models`, `compare_groups`,
            ``check_with_r``, ``natural_mortality``, `catch_curve` or their like returned.
        notes : list of str, optional
            Remarks on the data.
        include_data : bool, optional
            True puts the raw rows into the code, which otherwise reads them from a file. Either
            way the figures show the fish, and a warning quotes the values that it doubts.
        """
        from nlsgrowth.report._report import Request, report_file

        is_many = isinstance(comparison, list | tuple)
        further = comparison if is_many else [] if comparison is None else [comparison]
        notes = [notes] if isinstance(notes, str) else list(map(str, notes))
        labels = {} if labels is None else labels
        request = Request(title, limits, alpha, bootstrap, further, notes, labels, include_data)
        write_whole(path, report_file(self, path, request))
