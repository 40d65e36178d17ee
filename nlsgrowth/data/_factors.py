"""Factors of a formula that learn something from the rows, such as a mean or quantiles."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

_BINNING = re.compile(r"(?<![\w.])((?:\w+\.)?q?cut)\(")


class _Bins:
    """pandas' ``cut`` or ``qcut``, with the limits that it chose for the fit kept for new rows."""

    def memorize_chunk(
        self, binning: object, values: object, *arguments: object, **options: object
    ) -> None:
        """Find the limits, if the function is pandas' and the formula leaves them to it."""
        self.limits = None
        bins: Any = arguments[0] if arguments else options.get("bins")
        if binning is pd.qcut or (binning is pd.cut and not np.ndim(bins)):
            binned, limits = binning(values, *arguments, **{**options, "retbins": True})
            self.limits, self.right = [-np.inf, *limits[1:-1], np.inf], options.get("right", True)
            self.labels = getattr(binned.dtype, "categories", False)

    def memorize_finish(self) -> None:
        """Do nothing: all rows come in one chunk."""

    def transform(self, binning: Any, values: Any, *arguments: Any, **options: Any) -> Any:
        """Bin the values; those beyond the fit's range join its first or last class."""
        if self.limits is None:
            return binning(values, *arguments, **options)
        return pd.cut(values, self.limits, self.right, self.labels)


HELPERS = {"learned_bins_": patsy.stateful_transform(_Bins)}


class Factor(patsy.EvalFactor):
    """A factor that learns on the `reference` columns, if given, in place of its own rows."""

    def __init__(self, code: str, reference: Mapping[str, pd.Series] | None = None) -> None:
        super().__init__(_BINNING.sub(r"learned_bins_(\1, ", code))
        self._written, self._reference = code, reference

    def name(self) -> str:
        """Return the code as the user wrote it."""
        return self._written

    def memorize_chunk(self, state: object, which_pass: int, data: object) -> None:
        """Learn, as patsy asks of a factor."""
        super().memorize_chunk(state, which_pass, self._reference or data)
