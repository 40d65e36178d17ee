"""Any rising curve as a model of tagged fish: each goes on from the age that its length implies."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nlsgrowth._finding import fault, note
from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.data._liberty import Liberty
from nlsgrowth.solver._inverse import age_of, slope_of
from nlsgrowth.specification._family import (
    A_PRIOR,
    Evidence,
    Family,
    Form,
    Remark,
    Shape,
    asymptote_of,
)

_FAR_AGES = 2.0 ** np.array([6, 9, 13, 21, 34])  # times a short time at liberty
_HAIR = 1e-6  # below the asymptote, where an age is still well determined
_TRIAL_AGES = np.geomspace(1.0, 9.0, 24)
_TRIALS = 40
_EXACT = 1e-8
UNIT_AGES = np.array([0.0, 1.0])  # give the reference ages, which tags cannot


class Origin(NamedTuple):
    """The parameter that is held since tags show no ages, and its default as a constant."""

    name: str
    value: float | Callable[[Array], float]


def increments_of(family: Family) -> Family:
    """Return the model of tagged fish that a curve of age implies."""
    family.require_growth("A model of tagged fish")
    if (known := family.increments) is not None:
        shown = set(known.forms[0].parameters)
        lost = [name for name in family.form(None, {}).parameters if name not in shown]
        remarks = partial(_with_what_is_lost, known.remarks, lost)
        return replace(known, title=family.title, remarks=remarks, of_ages=family)
    forms = [form for form in family.forms if form.to_usual is None]
    origin = _origin_of(family.form(None, {}))
    return Family(
        family.title,
        [_by_inversion(form, origin) for form in forms],
        remarks=partial(
            _with_what_is_lost, remarks_on_the_asymptote, [origin.name] if origin else []
        ),
        inputs=Liberty(along_a_curve=True),
        has_phi_prime=family.has_phi_prime,
        of_ages=family,
    )


def _with_what_is_lost(
    remarks: Callable[[Shape, Evidence], Iterable[Remark]],
    lost: Sequence[str],
    shape: Shape,
    evidence: Evidence,
) -> Iterator[Remark]:
    yield from remarks(shape, evidence)
    if lost:
        fate = f"is held at {getattr(shape, lost[0]):g}" if getattr(shape, lost[0], 0) else ""
        yield Remark(
            True,
            note,
            "no_ages",
            "Tags show how fish grow but not when they began, so they cannot give {names:or}, "
            "which {fate}.",
            "{age_at()} needs one known point, such as {known=}(0, size at birth).",
            names=lost,
            fate=fate or ("is left out" if len(lost) == 1 else "are left out"),
        )


def remarks_on_the_asymptote(shape: Shape, evidence: Evidence) -> Iterator[Remark]:
    """Yield the fault of increments that have an asymptote as a parameter, but show none."""
    if (limit := asymptote_of(shape)) is not None:
        yield Remark(
            ~((limit > 0) & (limit < 100 * evidence.largest)),
            fault,
            "no_asymptote",
            "Larger fish do not grow clearly less than smaller ones, so the data show no "
            "asymptote.",
            "Tag larger fish.",
            "Or hold it with {fixed=}.",
            A_PRIOR,
        )


def default_constants(form: Form) -> Constants:
    """Return a form's constants, with the reference ages at 0 and 1."""
    return {n: float(v(UNIT_AGES)) if callable(v) else v for n, v in form.constants.items()}


def _by_inversion(form: Form, origin: Origin | None) -> Form:
    held = None if origin is None else origin.name

    def size(length: Numeric, *values: Numeric, **constants: Numeric) -> Numeric:
        *parameters, time, _ = values
        if held is not None:
            parameters.insert(form.parameters.index(held), constants.pop(held))
        with np.errstate(all="ignore"):  # the search for an age strays where no curve is
            return grown(partial(form.equation, **constants), parameters, length, time)

    return Form(
        form.name,
        tuple(name for name in form.parameters if name != held),
        size,
        "",
        constants={**default_constants(form), **dict([origin] if origin else [])},
        aliases=form.aliases,
        fixes=form.fixes,
        applies=form.applies,
        nonnegative=form.nonnegative,
    )


def _real(values: Numeric) -> Numeric:
    """Drop the complex step, and the layers that it adds, which differ in nothing else."""
    stepped = np.iscomplexobj(values) and np.ndim(values) == 3
    return np.real(values[:1] if stepped else values)


def grown(
    equation: Callable[..., Numeric], values: Sequence[Numeric], length: Numeric, time: Numeric
) -> Numeric:
    """Return the length after some time.

    A fish above the asymptote has no age. For it, 1 / (asymptote - length) at recapture is taken
    as linear in the same at release, as it is in von Bertalanffy's curve and the logistic.
    """
    real, times = list(map(_real, values)), np.abs(np.ravel(time))
    unit = float(np.quantile(times[times > 0], 0.05, method="lower")) if times.any() else 1.0

    def curve(age: Array) -> Numeric:
        return equation(age, *real)

    def from_below(start: Numeric) -> Numeric:
        # One size that is undefined must not spoil the tolerance of all.
        age = age_of(curve, np.nan_to_num(_real(start), posinf=0, neginf=0), np.zeros(1), unit)
        # One step of Newton's method carries the complex step through the root.
        age = age + (start - equation(age, *values)) / slope_of(curve, age, unit)
        return equation(age + time, *values)

    top: Numeric = np.inf
    for age in unit * _FAR_AGES:  # far out, some equations overflow
        far = equation(np.full((1,), age), *values)
        top = np.where(np.isfinite(far), far, top)
    if not (above := np.real(length) > (1 - _HAIR) * np.real(top)).any():
        return from_below(length)
    excess = length - top
    gap = np.where(np.real(excess) > _HAIR * np.real(top), excess, _HAIR * top)
    gap = np.where(np.real(gap) < np.real(top) / 4, gap, top / 4)
    end = from_below(np.where(above, top - gap, length))
    wide, narrow = 1 / (top - end), 1 / (top - from_below(top - gap / 2))
    return np.where(above, top + excess / ((narrow - wide) * (gap + excess) - wide * excess), end)


def _origin_of(form: Form) -> Origin | None:
    """Find the parameter that can make up for a shift of all ages, by trying the equation."""
    equation = partial(form.equation, **default_constants(form))
    draws = np.random.default_rng(0).lognormal(-0.5, 0.6, (_TRIALS, len(form.parameters)))
    with np.errstate(all="ignore"), suppress(TypeError, ValueError):  # the fit says what failed
        if len(draws := draws[_rises(equation, draws)][:4]):
            shifts = [_shifting(equation, values) for values in draws]
            if not (always := np.all(shifts, axis=0)).any():
                return None
            position = int(always.argmax())
            draws[:, position] = 0.0
            return Origin(
                form.parameters[position], 0.0 if _rises(equation, draws).all() else np.min
            )
    return Origin("t0", 0.0) if "t0" in form.parameters else None


def _sizes(equation: Callable[..., Numeric], points: Array, delay: Numeric = 0.0) -> Array:
    sizes = equation(_TRIAL_AGES + delay, *points.T[:, :, None])
    return np.broadcast_to(sizes, (len(points), len(_TRIAL_AGES)))


def _rises(equation: Callable[..., Numeric], points: Array) -> Array:
    sizes = _sizes(equation, points)
    return np.asarray((np.diff(sizes) > 1e-6 * np.abs(sizes[:, 1:])).all(axis=1))


def _shifting(equation: Callable[..., Numeric], values: Array) -> Array:
    """Mark the parameters that move when the curve is shifted in age; none if they cannot do it."""
    steps = 1e-5 * np.eye(len(values) + 1)
    up, down = (_sizes(equation, values + s[:, 1:], s[:, :1]) for s in (steps, -steps))
    slopes = (up - down) / np.linalg.norm(up - down, axis=1, keepdims=True).clip(1e-300)
    moves = np.linalg.lstsq(slopes[1:].T, slopes[0], rcond=None)[0]
    return (np.abs(moves) > 1e-3) & (np.linalg.norm(moves @ slopes[1:] - slopes[0]) < _EXACT)
