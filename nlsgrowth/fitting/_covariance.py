"""The choice of covariance, as statsmodels spells it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, refuse_unknown
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import one_spelling, refuse_rows
from nlsgrowth.data._sample import Sample
from nlsgrowth.inference import _covariance
from nlsgrowth.specification._specification import Specification

DESCRIPTIONS = {
    "nonrobust": "Standard errors are those of R's nls.",
    "hessian": "Standard errors are from the observed Hessian of the log-likelihood.",
    **{
        kind: f"Standard errors are robust to unequal variances ({kind})."
        for kind in ("HC0", "HC1", "HC2", "HC3")
    },
    "cluster": "Standard errors are robust to correlation within clusters.",
}


@dataclass(frozen=True)
class CovarianceOptions:
    """A kind of covariance; `cluster` numbers the cluster of each row used."""

    kind: str = "nonrobust"
    use_t: bool = True
    cluster: Array | None = None
    corrected: bool = True

    @property
    def robust(self) -> bool:
        """Whether it is a sandwich, which does not rest on the likelihood."""
        return self.kind not in ("nonrobust", "hessian")


def read_covariance_options(
    sample: Sample, kind: str, keywords: Mapping[str, Any] | None, use_t: bool | None
) -> CovarianceOptions:
    """Check `cov_type` and `cov_kwds`, and trim clusters to the rows used."""
    kind = choose("cov_type", "hessian" if kind in ("oim", "observed") else kind, DESCRIPTIONS)
    keywords = keywords or {}
    use_t = True if use_t is None else bool(use_t)
    known = ("groups", "use_correction") if kind == "cluster" else ()
    refuse_unknown(keywords, known, f"cov_type={kind!r}")
    if kind != "cluster":
        return CovarianceOptions(kind, use_t)
    if keywords.get("groups") is None:
        raise DataError("cov_type='cluster' needs cov_kwds={'groups': a column or an array}.")
    cluster = cluster_numbers(sample, keywords["groups"])
    return CovarianceOptions(kind, use_t, cluster, bool(keywords.get("use_correction", True)))


def refuse_leverages(spec: Specification, options: CovarianceOptions) -> None:
    """Refuse the sandwiches that rest on a least-squares leverage, where fish have none."""
    tagging = spec.options.tagging
    if tagging is not None and options.kind in ("HC2", "HC3", *["cluster"] * bool(spec.tags)):
        raise DataError(f"cov_type={options.kind!r} cannot go with {tagging.named}. Use 'HC1'.")
    if spec.options.sampling is not None and options.kind in ("HC2", "HC3"):
        raise DataError(
            f"cov_type={options.kind!r} cannot go with {spec.options.sampling.named}, since it "
            "needs the leverages of a random sample. Use 'HC1'."
        )


def cluster_numbers(sample: Sample, groups: object) -> Array:
    """Give each row used, aged or not, the number of its cluster."""
    labels = sample.measured.rows.of_table(sample.frame, groups, "groups")
    refuse_rows(labels, labels.isna().to_numpy(), "no cluster")
    numbers, distinct = pd.factorize(one_spelling(labels))
    if len(distinct) < 2:
        raise DataError(
            f"Column {labels.name!r} has one cluster; at least two are needed.", labels.name
        )
    return numbers


def covariance(
    spec: Specification, params: Array, bread: Array, ssr: float, options: CovarianceOptions
) -> Array:
    """Return the covariance at an optimum; `bread` is the inverse of J'WJ."""
    count = spec.nobs
    df = count - spec.layout.curve_count
    if not df:
        return np.full_like(bread, np.nan)
    if options.kind == "nonrobust":
        return ssr / df * bread
    if options.kind == "hessian":
        return ssr / count * _covariance.inverse_definite(spec.problem.half_hessian(params))
    slopes = spec.row_slopes(params)
    if options.cluster is None:
        # A row's fish are independent, so it is their squares that add up.
        slopes = slopes / np.sqrt(spec.row_counts)[:, None]
        if options.kind in ("HC2", "HC3"):
            return _covariance.heteroscedastic(bread, slopes, spec.leverages(params), options.kind)
        return _covariance.sandwich(bread, slopes) * (count / df if options.kind == "HC1" else 1)
    correction = (count - 1) / df if options.corrected else None
    return _covariance.clustered(bread, slopes, options.cluster, correction)
