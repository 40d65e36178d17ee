"""The choice of covariance, as statsmodels spells it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, refuse_unknown, warn
from nlsgrowth._messages import option, say
from nlsgrowth._typing import Array
from nlsgrowth.data._clusters import cluster_columns
from nlsgrowth.data._columns import refuse_rows
from nlsgrowth.data._labels import one_spelling
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._tags import among_the_tags
from nlsgrowth.data._units import with_more_labels
from nlsgrowth.inference import _covariance
from nlsgrowth.inference._clusters import BiasReduced
from nlsgrowth.objective._linearisation import linearised
from nlsgrowth.specification._specification import Specification

DESCRIPTIONS = {
    "nonrobust": "Standard errors are those of R's nls.",
    "hessian": "Standard errors are from the observed Hessian of the log-likelihood.",
    **{
        kind: f"Standard errors are robust to unequal variances ({kind})."
        for kind in ("HC0", "HC1", "HC2", "HC3")
    },
    "cluster": "Standard errors are robust to correlation within clusters.",
    "CR2": "Standard errors are robust to correlation within clusters, even few (CR2).",
}


@dataclass(frozen=True)
class CovarianceOptions:
    """A kind of covariance; `cluster` numbers the cluster of each row used, and `column` names it.

    Unless the user chose the kind, there are `candidates`: the table's columns that may name
    clusters. The data then choose the covariance of intervals and tests, or have `settled` on one.
    """

    kind: str = "nonrobust"
    use_t: bool = True
    cluster: Array | None = None
    corrected: bool = True
    column: str | None = None
    follows_spread: bool = False  # in predictions and checks, where the residuals reject one SD
    candidates: Mapping[str, pd.Series] | None = None
    settled: "CovarianceOptions | None" = None

    @property
    def automatic(self) -> bool:
        """Whether the data choose."""
        return self.candidates is not None

    @property
    def robust(self) -> bool:
        """Whether it is a sandwich, which does not rest on the likelihood."""
        return self.kind not in ("nonrobust", "hessian")


def read_covariance_options(
    spec: Specification,
    cov_type: str | None = None,
    cov_kwds: Mapping[str, Any] | None = None,
    use_t: bool | None = None,
) -> CovarianceOptions:
    """Check those keywords of `fit`, and trim clusters to the rows used."""
    kind, keywords = cov_type, cov_kwds or {}
    use_t = True if use_t is None else bool(use_t)
    if kind is None:
        if keywords:
            raise DataError(say("{cov_kwds=} needs {cov_type='cluster'} or 'CR2'."))
        return CovarianceOptions(
            use_t=use_t, follows_spread=True, candidates=cluster_columns(spec.sample.frame)
        )
    kind = choose("cov_type", "hessian" if kind in ("oim", "observed") else kind, DESCRIPTIONS)
    known = {"cluster": ("groups", "use_correction"), "CR2": ("groups",)}.get(kind, ())
    refuse_unknown(keywords, known, option("cov_type", kind))
    if not known:
        return CovarianceOptions(kind, use_t, follows_spread=kind.startswith("HC"))
    if (groups := keywords.get("groups")) is None:
        raise DataError(
            say(
                "{cov_type=kind} needs {groups}.",
                kind=kind,
                groups=option("cov_kwds", python="cov_kwds={'groups': a column or an array}"),
            )
        )
    name = groups if isinstance(groups, str) else getattr(groups, "name", None)
    corrected, name = (
        bool(keywords.get("use_correction", True)),
        None if name is None else str(name),
    )
    return CovarianceOptions(kind, use_t, cluster_numbers(spec, groups), corrected, name, True)


def taken_covariance(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords that choose a covariance out of a model's options."""
    given = {name: options.pop(name, None) for name in ("cov_type", "cov_kwds")}
    return {name: value for name, value in given.items() if value is not None}


def refuse_covariance(spec: Specification, options: CovarianceOptions) -> None:
    """Refuse a sandwich with random effects, and one that needs leverages where fish have none."""
    if spec.options.random and options.robust:
        raise DataError(
            say(
                "{cov_type=kind} cannot go with {random=}, which already allows for the rows of a "
                "unit being alike. Leave one of them out; for unequal spread use {variance=}.",
                kind=options.kind,
            )
        )
    if spec.tags is not None and options.kind in ("HC2", "HC3"):
        raise DataError(
            say("{cov_type=kind} cannot go with {tags=}. Use 'HC1'.", kind=options.kind)
        )
    if spec.options.sampling is not None and options.kind in ("HC2", "HC3"):
        raise DataError(
            say(
                "{cov_type=kind} cannot go with {named}, since it needs the leverages of a random "
                "sample. Use 'HC1'.",
                kind=options.kind,
                named=spec.options.sampling.named,
            )
        )


def _labels_of(sample: Sample, groups: object) -> pd.Series:
    labels = sample.measured.rows.of_table(sample.frame, groups, "groups")
    refuse_rows(labels, labels.isna().to_numpy(), "no cluster")
    return labels


def cluster_numbers(spec: Specification, groups: object) -> Array:
    """Give each row used, aged or not, and then each row of any tags, the number of its cluster."""
    labels = _labels_of(spec.sample, groups)
    if spec.tags is not None:
        if not isinstance(groups, str):
            raise DataError(
                say("With {tags=}, the clusters must be a column that both tables have.")
            )
        try:
            labels = with_more_labels(
                labels, _labels_of(spec.tags, spec.sample.scope.header(groups))
            )
        except DataError as error:
            raise among_the_tags(error) from None
    numbers, distinct = pd.factorize(one_spelling(labels, warn))
    if len(distinct) < 2:
        raise DataError(
            f"Column {labels.name!r} has one cluster; at least two are needed.", labels.name
        )
    return numbers


def bias_reduced(spec: Specification, params: Array, cluster: Array) -> BiasReduced:
    """Return CR2; beyond least squares, the leverages are those of the fish's scores."""
    counts = spec.row_counts
    if not spec.least_squares:
        scores = linearised(spec, params).row_slopes / counts[:, None]
        return BiasReduced(scores, np.ones(len(counts)), counts, cluster)
    residuals = spec.weighted_residuals(spec.fitted(params))
    return BiasReduced(linearised(spec, params).row_jacobian, residuals, counts, cluster)


def covariance(
    spec: Specification, params: Array, bread: Array, ssr: float, options: CovarianceOptions
) -> Array:
    """Return the covariance at an optimum; `bread` is the inverse of J'WJ."""
    count = spec.nobs
    df = spec.df_of_scale
    if not df:
        return np.full_like(bread, np.nan)
    if options.kind == "nonrobust":
        return ssr / df * bread
    if options.kind == "hessian":
        return ssr / count * _covariance.inverse_definite(linearised(spec, params).half_hessian)
    if options.kind == "CR2" and options.cluster is not None:
        return bias_reduced(spec, params, options.cluster).covariance(bread)
    slopes = linearised(spec, params).row_slopes
    if options.cluster is None:
        # A row's fish are independent, so it is their squares that add up.
        slopes = slopes / np.sqrt(spec.row_counts)[:, None]
        if options.kind in ("HC2", "HC3"):
            return _covariance.heteroscedastic(
                bread, slopes, linearised(spec, params).leverages, options.kind
            )
        return _covariance.sandwich(bread, slopes) * (count / df if options.kind == "HC1" else 1)
    correction = (count - 1) / df if options.corrected else None
    return _covariance.clustered(bread, slopes, options.cluster, correction)
