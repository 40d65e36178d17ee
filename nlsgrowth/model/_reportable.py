"""The method by which any result writes its report."""

import os
from collections.abc import Sequence
from typing import Any

from nlsgrowth._files import check_suffix, write_whole


class Reportable:
    """A result that `nlsgrowth.report` can describe."""

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        limits: str | None = None,
        alpha: float = 0.05,
        bootstrap: Any = None,
        comparison: Any = None,
        notes: Sequence[str] = (),
    ) -> None:
        """Write one self-contained HTML page that also prints well.

        It has the data, estimates, figures, diagnostics, a methods paragraph, and the Python and
        R code that repeat the fit. That code holds the rows used, so the page does too.

        Parameters
        ----------
        path : path
            An existing file is replaced only once the new one is whole.
        title : str, optional
        limits : {"profile", "wald"}, optional
            A growth curve's limits; profile limits by default.
        alpha : float, optional
            0.05 gives 95% limits.
        bootstrap : optional
            This fit's ``bootstrap()``, to show as well.
        comparison : optional
            What `compare_models`, `compare_groups` or their like returned, or a list of them.
        notes : list of str, optional
            Remarks on the data.
        """
        from nlsgrowth.report._page import render

        check_suffix(path, "html")
        page = render(self, title, limits, alpha, bootstrap, comparison, notes)
        write_whole(path, page.encode())
