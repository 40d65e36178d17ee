"""What the results of growth curves, posteriors, ELEFAN and cohort mixtures share."""

import os
import pickle
from collections.abc import Sequence
from typing import IO, Any

import pandas as pd

from nlsgrowth._files import check_suffix, write_whole
from nlsgrowth.data._packing import require_picklable
from nlsgrowth.fitting._findings import Finding, give_warnings
from nlsgrowth.model._saving import Saved


class Result(Saved):
    """Estimates with their warnings, which can be saved and reported."""

    model: Any
    params: pd.Series

    @property
    def _findings(self) -> Sequence[Finding]:
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        """The warnings that the fit gave."""
        return [finding.text for finding in self._findings if finding.kind != "note"]

    def _one_line(self, name: str, digits: int, last: str, kind: str = "fit") -> str:
        values = [f"{parameter}={value:.{digits}g}" for parameter, value in self.params.items()]
        return f"<{name} {kind}: {', '.join([*values, last] if last else values)}>"

    def save(self, fname: str | os.PathLike[str] | IO[bytes]) -> None:
        """Write the fit and its data to a file that `nlsgrowth.load` opens."""
        require_picklable(type(self.model), f"The curve {type(self.model).__name__}")
        content = pickle.dumps(self, protocol=4)
        if isinstance(fname, str | os.PathLike):
            write_whole(fname, content)
        else:
            fname.write(content)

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
            A growth curve's confidence intervals; profile intervals by default, but Wald's with
            random effects.
        alpha : float, optional
            0.05 gives 95% intervals.
        bootstrap : optional
            This fit's ``bootstrap()``, to show as well.
        comparison : optional
            What `compare_models`, `compare_groups`, `catch_curve`, ``natural_mortality`` or their
            like returned, or a list of them.
        notes : list of str, optional
            Remarks on the data.
        """
        from nlsgrowth.report._page import render

        check_suffix(path, "html")
        page = render(self, title, limits, alpha, bootstrap, comparison, notes)
        write_whole(path, page.encode())


def warn_of(result: Result) -> None:
    """Give a result's warnings."""
    give_warnings(result._findings)  # noqa: SLF001
