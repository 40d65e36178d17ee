"""The options ``tags`` and ``release_ages``: checking them, and tying the tags to a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose
from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.data._sample import Sample, distinct_rows
from nlsgrowth.data._tags import RELEASE_AGES, TagTable, among_the_tags, tag_table_of
from nlsgrowth.likelihoods._conditions import Conditions
from nlsgrowth.likelihoods._likelihood import Likelihood
from nlsgrowth.likelihoods._pairs import SD_LINF, PairDensity
from nlsgrowth.likelihoods._tagged import RELEASE_PARAMETERS, Tagged
from nlsgrowth.specification._family import Family, Form, asymptote_of

TAG_OPTIONS = ("tags", "release_ages")


@dataclass(frozen=True)
class Tagging:
    """How ages at release are treated. Without a `table`, the model's own rows are the tags."""

    treatment: str
    table: TagTable | None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that it adds."""
        return RELEASE_PARAMETERS[self.treatment]

    @property
    def options(self) -> dict[str, Any]:
        """The option that gives this."""
        return {"release_ages": self.treatment} if self.table is None else {"tags": self.table}

    @property
    def named(self) -> str:
        """That option, for messages."""
        return f"{next(iter(self.options))}="


def read_tagging(given: Mapping[str, Any], family: Family, form: Form) -> Tagging | None:
    """Check the two options."""
    table, treatment = tag_table_of(given.get("tags")), given.get("release_ages")
    inputs = family.inputs
    if table is not None and inputs is not None:
        raise DataError(
            "tags= adds recaptures to aged fish, so it cannot go with a model of tagged fish. Put "
            "all tags in one table, or use a curve of age without time=."
        )
    if treatment is None:
        return None if table is None else Tagging(table.release_ages, table)
    if inputs is None:
        raise DataError("release_ages is an option of Tags(...), or for tags alone of from_tags().")
    if not inputs.along_a_curve or inputs.seasonal or "alpha" in form.constants:
        raise DataError(
            f"release_ages= cannot go with the {family.title} model: it needs a curve of age "
            "without seasons, as in VonBertalanffy.from_tags()."
        )
    return Tagging(choose("release_ages", treatment, RELEASE_AGES), None)


def refuse_with_tags(
    tagging: Tagging, given: Mapping[str, Any], likelihood: Likelihood, by: Mapping[str, str]
) -> None:
    """Refuse what cannot go with unknown ages at release."""
    if given.get("random"):
        raise DataError(
            f"{tagging.named} cannot go with random=. Fish already differ in Linf; for fish that "
            "were caught often, keep the first and the last capture of each."
        )
    if not likelihood.has_pairs:
        raise DataError(
            f"{tagging.named} cannot go with {likelihood.name} errors, which give no distribution "
            "of a fish's two lengths. Use error='multiplicative' or distribution='student'."
        )
    if SD_LINF in by:
        raise DataError(f"by cannot name {SD_LINF}: all groups share the spread of the fish.")
    if tagging.table is None:
        own = [
            n
            for n in ("weights", "size_limits", "selectivity", "unassigned")
            if given.get(n) is not None
        ]
        own += ["a variance that is linear in age"] * (
            likelihood.variance.name in ("linear_sd", "linear_cv")
        )
        if own:
            raise DataError(f"release_ages= cannot go with {own[0]}, which is for aged fish.")


@dataclass(frozen=True)
class AllSizes:
    """The sizes and ages of both sources, which set a variance model's constants."""

    size: Array
    age: Array
    counts: Array

    @classmethod
    def of(cls, sample: Sample, tags: Sample) -> "AllSizes":
        """Join the tags' two lengths to any aged fish's."""
        sizes, counts = [tags.age, tags.size], [tags.counts] * 2
        if sample is not tags:
            sizes, counts = [*sizes, sample.size], [*counts, sample.counts]
        return cls(np.concatenate(sizes), sample.age, np.concatenate(counts))

    def mean(self, values: Array) -> float:
        """Return the mean over the sizes."""
        return float(np.average(values, weights=self.counts))


def tags_of(tagging: Tagging, sample: Sample, by: Mapping[str, str], keep_suspects: bool) -> Sample:
    """Read the tags as the model's formulas read its own rows."""
    if tagging.table is None:
        return sample
    return tagging.table.sample(by, sample.scope.borrowed, keep_suspects, sample.drop_missing)


def tagged_fish(
    tagging: Tagging, sample: Sample, tags: Sample, likelihood: Likelihood, form: Form
) -> Tagged:
    """Tie the tags to the model's own rows. The density has no `top` yet."""
    leaders = np.unique(tags.group, return_index=True)[1]
    designs = sample.designs
    if tags is not sample and sample.by_terms:
        frame = pd.DataFrame({name: tags.columns[name].iloc[leaders] for name in sample.covariates})
        ages = {n: sample.columns[n].iloc[0] for n in sample.needed if n not in sample.covariates}
        try:
            designs = sample.new_rows(frame.assign(**ages)).designs
        except DataError as error:
            raise among_the_tags(error) from None
    if likelihood.logarithmic:
        tags.require_positive_sizes("Multiplicative error takes logarithms; correct the tag.")
    factors = [tags.columns[name].iloc[leaders] for name in tags.factors]
    stratum = distinct_rows(factors)[0] if factors else np.zeros(len(leaders), dtype=int)
    density = PairDensity(likelihood.for_sizes(AllSizes.of(sample, tags)), None)
    aged = None if tags is sample else sample
    return Tagged(
        tags, aged, designs, stratum, density, tagging.treatment, "period" in form.constants
    )


def has_asymptote(family: Family, form: Form, constants: Constants) -> bool:
    """Tell whether every curve of a form has a Linf or a Winf, as Schnute's need not."""
    with np.errstate(all="ignore"):
        some = np.linspace(1.0, 1.4, len(form.parameters))[:, None, None]
        return asymptote_of(family.shape(form, list(some), constants)) is not None


def _top(
    family: Family, form: Form, constants: Constants, largest: float
) -> Callable[[Conditions], Numeric]:
    """Return the size at which fish differ by sd_Linf: the asymptote, or else the `largest`."""
    for name in {"Linf", "Winf"} & set(form.parameters):
        return itemgetter(name)
    if not has_asymptote(family, form, constants):
        return lambda at: largest
    return lambda at: asymptote_of(family.shape(form, [at[n] for n in form.parameters], constants))


def ages_of_all(sample: Sample, tagged: Tagged | None) -> Array:
    """Return each aged fish's age, and about the ends of those of any tags beside them."""
    ages = sample.age[sample.fish]
    return ages if tagged is None or tagged.aged is None else np.append(ages, tagged.ages)


def with_own_asymptotes(
    tagged: Tagged, family: Family, form: Form, constants: Constants
) -> tuple[Tagged, Likelihood]:
    """Let the fish differ in Linf, and return the likelihood of the model's own rows too."""
    density = tagged.density
    if SD_LINF in RELEASE_PARAMETERS[tagged.treatment]:
        density = replace(density, top=_top(family, form, constants, tagged.largest))
    own = density.given_the_release() if tagged.aged is None else density.of_any_fish()
    return replace(tagged, density=density), own
