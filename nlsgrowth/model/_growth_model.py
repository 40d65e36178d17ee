"""The statsmodels model that every growth curve is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings, refuse_unknown
from nlsgrowth._messages import listing, say
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.analysis._prediction import Predictions
from nlsgrowth.analysis._shared_error import settled
from nlsgrowth.data._captures import DATES, PAIRS, paired
from nlsgrowth.data._columns import aligned, as_frame, as_vector, chosen_rows, is_number
from nlsgrowth.data._header_units import TIME
from nlsgrowth.data._lengths_at_age import with_each_age
from nlsgrowth.data._terms import Scope, caller_scope, split_formula
from nlsgrowth.findings._call import examined_fit, with_chosen_covariance, with_tried_remedies
from nlsgrowth.fitting._covariance import read_covariance_options, refuse_covariance
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.fitting._search import best_fit, read_reml
from nlsgrowth.model import _saving
from nlsgrowth.model._curve_likelihood import CurveLikelihood, family_of, model_of
from nlsgrowth.model._posterior import Posterior
from nlsgrowth.model._results import GrowthResults, concluded
from nlsgrowth.model._saved_fit import describe_model
from nlsgrowth.posterior._sampling import sample_posterior
from nlsgrowth.solver._descent import MAX_ITERATIONS
from nlsgrowth.specification._family import Family, Form
from nlsgrowth.specification._options import COMMON, RESERVED, number, unknown_parameter
from nlsgrowth.specification._specification import Specification, specify

# They steer what statsmodels' optimisers print and keep, so they change nothing here.
_IGNORED_FIT_OPTIONS = ("disp", "full_output", "skip_hessian")


class GrowthModel(CurveLikelihood):
    """A growth curve, fitted by least squares without starting values.

    Use `from_formula` for a table, or call the class with arrays. To define a curve, subclass
    this one and give it `parameters` and an `equation`.

    Parameters
    ----------
    endog : array_like
        The sizes.
    exog : array_like
        The ages.
    **options
        The options of `from_formula`, with arrays in place of column names.

    Attributes
    ----------
    parameters : tuple of str
        The curve's parameters, in the order in which `equation` takes them.
    equation : staticmethod
        ``equation(age, *parameters, **constants)``, written with numpy so that it broadcasts.
    equation_text : str, optional
        The equation as the summary prints it, with ``t`` for age.
    constants : dict, optional
        Defaults of values that are not estimated. Each is an option of the model.
    derivatives : staticmethod, optional
        Takes what `equation` takes and returns the derivative for each parameter.
    start : staticmethod, optional
        ``start(age, size)`` gets mean sizes at age and returns a value for each parameter.

    Examples
    --------
    >>> class Hyperbolic(GrowthModel):
    ...     parameters = ("Linf", "t50")
    ...
    ...     @staticmethod
    ...     def equation(t, Linf, t50):
    ...         return Linf * t / (t50 + t)
    """

    parameters: ClassVar[tuple[str, ...]]
    equation: ClassVar[Callable[..., Numeric]]
    equation_text: ClassVar[str] = ""
    constants: ClassVar[Mapping[str, Any]] = {}
    derivatives: ClassVar[Callable[..., Sequence[Numeric]] | None] = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = vars(cls)
        if "_family" in own:
            usual = cls._family.form(None, {})
            cls.parameters, cls.equation_text = usual.parameters, usual.whole_text
            cls.equation, cls.constants = staticmethod(usual.equation), usual.constants
        elif "equation" in own or (
            hasattr(cls, "equation") and own.keys() & {"parameters", "constants", "derivatives"}
        ):
            # What a parent knows of its own equation does not hold for a new one.
            for name in ("equation_text", "derivatives", "start"):
                if "equation" in own and name not in own:
                    setattr(cls, name, getattr(GrowthModel, name))
            cls._family = _own_family(cls)

    def __init__(self, endog: Any, exog: Any, **options: Any) -> None:
        size = as_vector(endog, _name_of(endog, "size"))
        age_name = _name_of(exog, "age") + "_" * (_name_of(exog, "age") == size.name)
        if not isinstance(endog, pd.Series | pd.DataFrame) and len(size) == np.size(exog):
            size = size.set_axis(as_vector(exog, age_name).index)
        frame = pd.DataFrame({size.name: size, age_name: aligned(exog, size.index, age_name)})
        formula = f"{size.name} ~ {age_name}"
        scope = Scope(frame, {}, respells=True)
        self._set_up(specify(family_of(type(self), options), formula, scope, options))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Any = None,
        *,
        eval_env: Any = 0,
        **options: Any,
    ) -> Self:
        """Build the model from a table.

        Parameters
        ----------
        formula : str
            ``"size ~ age"``. Each side is a column, or one patsy term such as
            ``I(days / 365)``.
        data : DataFrame or dict
            The fish, one to a row unless ``freq_weights`` says otherwise. It is never changed.
        subset : array_like, optional
            A mask, or index labels, of the rows to use.
        drop_cols : list of str, optional
            Columns of the design of ``by`` to leave out, such as ``"site[T.b]"``, or single
            coefficients, such as ``"K[site[T.b]]"``. They are fixed at zero.
        eval_env : int or patsy.EvalEnvironment, optional
            How many frames above the caller to look for names that are not columns; -1 for none.
        by : str or dict, optional
            A patsy right-hand side for every parameter (``"sex"``), or for those named
            (``{"Linf": "sex + temp"}``). ``s(temp)`` is a penalised smooth, and
            ``lived(temp, year)`` a covariate that acts on the growth made in each year.
        yearly : DataFrame, optional
            For ``lived`` in ``by``: its covariates, with a row for each year that any fish lived.
        link : {"identity", "log"} or dict, optional
            With "log", the terms of ``by`` multiply a size or a rate, and its coefficients are
            logarithms. ``{"K": "log"}`` asks that for one parameter.
        error : {"additive", "multiplicative"}, optional
            Least squares on the sizes (the default), or on their logarithms (that of `PowerLaw`).
        distribution : {"normal", "student", "gamma"}, optional
            How sizes scatter about the curve. Student's t, on the scale that ``error`` sets,
            adds ``sigma`` and ``df`` and gives outliers less weight. Gamma errors have the
            curve as their mean, and add ``cv``.
        variance : str, optional
            A spread that is estimated with the curve, by maximum likelihood: "power" (of the
            size), "cv" (in proportion to it), "linear_sd" or "linear_cv" (from the youngest age
            to the oldest), "linear_sd_size" or "linear_cv_size" (from the smallest size to the
            largest), or a column of groups that each have their own.
        random : dict, optional
            The parameters that vary between the units of a column, such as
            ``{"fish": ["Linf", "K"]}``. Several keys are crossed factors, and ``"site/fish"`` is
            fish within sites. It adds ``sd_Linf[fish]``, ``corr_Linf_K[fish]`` and ``sigma``.
            ``"K:temp"`` among the parameters is a slope that varies. Other keys are
            ``"ar1(year)"`` and ``"rw(year)"`` for years that follow each other, ``"lived(year)"``
            and ``"ar1(lived(year))"`` for effects on the growth made in each year, and
            ``"field(x, y)"``, which takes ``degrees=True``, ``time=`` and ``knots=``.
            ``{"year:age": "size"}`` is an error that the fish of one year and age share; with an
            empty list, the data may not add it.
        correlated : bool, optional
            False for no correlations among a unit's effects.
        random_scale : {"log", "linear"}, optional
            By default a size or a rate is multiplied by exp(effect), and an age such as t0 has
            the effect added. With "linear" all effects are added, as is usual in nlme.
        sampling : {"random", "length_stratified"}, optional
            With "length_stratified", fish were chosen by length to be aged, and the rows without
            an age are those that were only measured. With this or any of the next corrections,
            ``variance`` is "power" by default, and "constant" is one SD.
        class_width : float, optional
            The width of the classes of size, if the unaged fish, or all, have their middles.
        size_limits : tuple, optional
            ``(smallest, largest)`` that could enter the sample: numbers, or columns. None, or a
            missing value, leaves a side open.
        selectivity : callable or Series, optional
            The gear's known retention, as a function of size or indexed by size.
        ageing_error : float, DataFrame or list of str, optional
            The CV of a reading; or the chance of each reading (columns) at each true age (rows);
            or further readers' columns, from which ``cv_age`` is estimated.
        known_age : str or array_like, optional
            With ``ageing_error``, True for the fish whose age has no error.
        unassigned : dict, optional
            The label, in a column of ``by``, of fish that belong to one of its other groups, such
            as ``{"sex": "U"}``. None stands for a missing value.
        covariate_shares : bool or "numeric", optional
            False for one set of shares of the unknown ages or groups, which otherwise change
            along the numeric columns of ``by``, and between the years of ``random``. With
            "numeric", years have their own only in a length-stratified sample.
        tags : Tags, optional
            Recaptures that join the aged fish in one likelihood. It adds ``sigma`` and mostly
            ``sd_Linf``. Weights, ``subset`` and the options of sampling are of the aged fish.
        tag_terms : list of str, optional
            What the likelihood of tags adds: a "season", its second harmonic "season2", its
            scatter "sd_season" where there are no dates, "cv_K" for fish that differ in K, and
            "sd_aged" for aged fish that scatter more than tags. By default, those that the data
            ask for.
        time_unit : {"year", "month", "week", "day"}, optional
            The unit of the times at liberty, for the season and for mortality. By default the data
            show it.
        weights : str or array_like, optional
            Precision weights, as in R's ``nls``. Rows of weight zero are left out.
        freq_weights : str or array_like, optional
            The number of fish that each row stands for. The fit is that of the rows repeated.
        fixed : dict, optional
            Values of parameters, or of single coefficients, that are not to be estimated.
        bounds : dict, optional
            ``(lower, upper)`` for a parameter, which holds in every group, or for a single
            coefficient. None leaves a side open.
        form : str, optional
            The name of another parameterisation of the curve.
        missing : {"drop", "raise"}, optional
            Whether rows with missing values are dropped and counted (the default) or refused.
        suspects : {"screen", "keep"}, optional
            By default a value that is beyond doubt a code, such as -9, or impossible is taken as
            missing, and rows in another unit are refused. "keep" fits all as they stand.
        plus_group : float or False, optional
            The age that means that age or more; those fish are left out and counted. An age
            written as ``10+`` is such a group already, unless this is False.
        **options
            The curve's constants, such as ``t1`` and ``t2`` of `Schnute`.

        Returns
        -------
        GrowthModel

        Raises
        ------
        DataError
            If a column, a row or an option cannot be used.
        """
        if options.get("tags") is not None and (data is None or not len(data)):
            raise DataError("There are no aged fish. For tags alone use from_tags().")
        scope = with_each_age(formula, caller_scope(data, eval_env))
        spec = specify(family_of(cls, options), formula, scope, {**options, "subset": subset})
        if drop_cols is not None:
            dropped = dict.fromkeys(spec.layout.coefficients_of_columns(drop_cols), 0.0)
            spec = spec.with_options(fixed={**spec.options.fixed, **dropped})
        return model_of(cls, spec)

    @classmethod
    def from_tags(
        cls, formula: str, data: Any, time: Any = None, *, eval_env: Any = 0, **options: Any
    ) -> Self:
        """Build the curve's model of increments from a table of recaptures.

        Fish differ in Linf, both lengths have errors, and the unknown age at release is integrated
        out. A season, and fish that differ in K, are allowed for where the data show them. What
        tags cannot show, such as t0, is left out.

        Parameters
        ----------
        formula : str
            ``"length at recapture ~ length at release"``.
        data : DataFrame or dict
            A row for each recapture; see `pair_captures`.
        time : str or tuple of str
            The column of time at liberty, an expression such as ``"days / 365.25"``, or the two
            columns of release and recapture. Dates give years. A seasonal curve needs the two, and
            its phase is counted from New Year.
        eval_env, **options
            As in `from_formula`, and ``release_ages`` as in `Tags`. "lognormal" gives Laslett,
            Eveson and Polacheck's (2002) model, and "ignored" least squares on the increments.

        Returns
        -------
        GrowthModel
        """
        options["time"] = [] if time is None else time
        return model_of(
            cls, specify(family_of(cls, options), formula, caller_scope(data, eval_env), options)
        )

    @classmethod
    def from_captures(
        cls,
        formula: str,
        data: Any,
        id: str,
        subset: Any = None,
        *,
        eval_env: Any = 0,
        **options: Any,
    ) -> Self:
        """Build the model of animals' whole histories, from a row for each capture.

        An animal's lengths lie, each with its error, about a curve of its own. Its age at first
        capture is integrated out over a smooth distribution of any shape, so there is no t0. The
        model's rows, and those of predictions, are as `pair_captures` makes them. If hardly any
        animal was caught three times, the model is by default that of `from_tags`.

        Parameters
        ----------
        formula : str
            ``"length ~ date"``, two columns. Dates give years, and may be numbers in any unit.
        data : DataFrame or dict
            The captures, in any order. Animals that were caught once show no growth, and are not
            used. Labels that mean no tag are left out and counted.
        id : str
            The column of the animals' tags.
        subset : array_like, optional
            A mask, or index labels, of the captures to use.
        eval_env, **options
            As in `from_tags`. By default ``random={id: ["Linf", "K"]}`` with ``correlated=False``.
            With ``release_ages="ignored"``, or a class such as `Fabens`, the fit is least squares
            on the pairs.

        Returns
        -------
        GrowthModel

        Examples
        --------
        >>> VonBertalanffy.from_captures("length ~ date", history, id="tag")  # doctest: +SKIP
        """
        if "time" in options:
            raise DataError(
                say("{from_captures()} finds the time at liberty itself; leave {time=} out.")
            )
        frame = as_frame(data)
        frame = frame if subset is None else frame[chosen_rows(subset, frame.index)]
        size, date = split_formula(formula, Scope(frame, {}))
        pairs, said = paired(frame, id, date, size)
        options |= {"time": DATES, "captures": id}
        if is_number(pairs[DATES[0]]) and (unit := TIME.unit_in(Scope(frame, {}).header(date))):
            options["time_unit"] = options.get("time_unit") or unit
        spec = specify(family_of(cls, options), PAIRS, caller_scope(pairs, eval_env), options)
        # As those on codes, these warnings are given by the fit and saved with it.
        left_out = spec.sample.left_out
        spec.sample.left_out = replace(left_out, codes=[*said, *left_out.codes])
        return model_of(cls, spec)

    def fit(
        self,
        start_params: Any = None,
        *,
        reml: bool = False,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        maxiter: int = MAX_ITERATIONS,
        **ignored: Any,
    ) -> GrowthResults:
        """Find the least-squares curve, or the likeliest one.

        Parameters
        ----------
        start_params : array_like or dict, optional
            One more start, beside those that the curve finds itself. It is never needed.
        reml : bool, optional
            With ``random``, maximise the restricted likelihood, whose SDs allow for the estimation
            of the curve. `llf` is then the restricted one, and `aic` and `bic` are NaN.
        cov_type : {"nonrobust", "hessian", "HC0", "HC1", "HC2", "HC3", "cluster", "CR2"}, optional
            The covariance of all errors, intervals and tests; "nonrobust" is that of R's ``nls``.
            By default `bse` is R's too, and intervals and tests take "HC3" if the residuals
            reject one SD, or "CR2" if they are alike within a column such as ``haul``.
        cov_kwds : dict, optional
            For "cluster" and "CR2": ``groups``, a column's name or an array. For "cluster" also
            ``use_correction``.
        use_t : bool, optional
            False for normal in place of t quantiles.
        maxiter : int, optional
            The most iterations from any one start.
        **ignored
            statsmodels' ``disp``, ``full_output`` and ``skip_hessian``, which change nothing.

        Returns
        -------
        GrowthResults
            The best curve found; `converged` says whether it is a verified optimum.

        Warns
        -----
        GrowthWarning
            If codes or a plus group were left out, rows are suspect, or a few outliers decide the
            estimates.
        IdentifiabilityWarning
            If the data show no asymptote or cannot separate the parameters.
        """
        if "method" in ignored:
            raise DataError("fit() has no choice of method: it runs its own least-squares search.")
        known = ("start_params", "reml", "cov_type", "cov_kwds", "use_t", "maxiter")
        for name in ignored.keys() & set(COMMON):
            raise DataError(f"{name} is an option of the model: pass it to from_formula().")
        refuse_unknown(ignored, (*known, *_IGNORED_FIT_OPTIONS), "fit()")
        covariance = read_covariance_options(self._spec, cov_type, cov_kwds, use_t)
        refuse_covariance(self._spec, covariance)
        start = None if start_params is None else self._start(start_params)
        fit = examined_fit(self._spec, start, int(number("maxiter", maxiter)), read_reml(reml))
        same_rows = fit.spec.sample is self._spec.sample
        if not same_rows:
            covariance = read_covariance_options(fit.spec, cov_type, cov_kwds, use_t)
        fit = with_chosen_covariance(with_tried_remedies(fit), covariance)
        give_warnings(fit.all_findings)
        is_as_asked = (
            same_rows and fit.spec.options.random.options == self._spec.options.random.options
        )
        is_as_asked &= fit.names == self._spec.layout.names
        return GrowthResults(self if is_as_asked else model_of(type(self), fit.spec), fit)

    def posterior(
        self,
        priors: Any = None,
        seed: Any = None,
        *,
        draws: int | None = None,
        method: str = "auto",
    ) -> Posterior:
        """Sample the posterior, with any random effects and ages at release integrated out.

        Parameters
        ----------
        priors : dict, optional
            A frozen scipy distribution, or a text such as ``"normal(900, 100)"``, for a parameter
            in every group (``"Linf"``, ``"sigma"``) or for one coefficient
            (``"Linf[sex[T.M]]"``). Each is cut to the values that are possible, and to any
            ``bounds``. The other parameters get weak defaults, which the summary prints.
        seed : int, optional
            The same seed gives the same draws.
        draws : int, optional
            By default 16,384, or 2,048 where the likelihood is slow, as with random effects.
        method : {"auto", "importance", "mcmc"}, optional
            By default importance sampling, and MCMC if its diagnostics fail.

        Returns
        -------
        Posterior
            `converged` says whether the draws can be trusted.

        Raises
        ------
        DataError
            If a prior names no parameter, or has no mass where the curve exists.

        Warns
        -----
        GrowthWarning
            If a prior conflicts with the data, or for what `fit` warns of in the rows.
        IdentifiabilityWarning
            If the draws cannot be trusted, have several modes, or lean on a default prior.
        """
        spec = settled(self._spec)
        from_priors = sample_posterior(spec, priors, seed, draws, method)
        give_warnings(from_priors.findings)
        if from_priors.spec.sample.left_out != spec.sample.left_out:  # codes were taken as missing
            spec = spec.of_sample(from_priors.spec.sample)
        return Posterior(self if spec is self._spec else model_of(type(self), spec), from_priors)

    def _start(self, given: object) -> Array:
        """Read starts by position, by coefficient, or by parameter for all groups alike."""
        layout = self._spec.layout
        if not isinstance(given, Mapping):
            return self._vector(given, "start_params")
        for name in given:
            if name not in layout.all_names and name not in layout.parameters:
                raise unknown_parameter("start_params", name, layout.all_names)
        values = {name: number(f"start_params[{name!r}]", value) for name, value in given.items()}
        with np.errstate(all="ignore"):
            start = layout.coefficients_of([values.get(n, np.nan) for n in layout.parameters])[0]
        start = np.array([values.get(n, each) for n, each in zip(layout.names, start, strict=True)])
        if np.isnan(start).any():
            start = np.where(np.isnan(start), best_fit(self._spec).params, start)
        return start

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the curve's sizes for any parameters; with random effects, the population's.

        Parameters
        ----------
        params : array_like
            Values in the order of `exog_names`.
        exog : DataFrame, dict or array_like, optional
            Ages and covariates; those of the fit by default.

        Returns
        -------
        ndarray
        """
        return Predictions(Fit(self._spec, self._vector(params)), exog).sizes

    def __reduce__(self) -> tuple[Any, ...]:
        return _saving.reduced(describe_model(type(self), self._spec))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model: {self.formula}, {len(self.endog):,} rows>"


def fit_quietly(
    curve: type[GrowthModel],
    spec: Specification,
    chosen: Mapping[str, Any] | None = None,
    reml: bool = False,
) -> GrowthResults:
    """Fit without warning, for those who report the findings themselves.

    `chosen` has any of the keywords by which `fit` chooses a covariance.
    """
    fit = examined_fit(spec, reml=reml)
    fit = with_chosen_covariance(fit, read_covariance_options(fit.spec, **(chosen or {})))
    return concluded(GrowthResults(model_of(curve, fit.spec), fit))


def _name_of(values: object, fallback: str) -> str:
    name = values.columns[0] if isinstance(values, pd.DataFrame) else getattr(values, "name", None)
    return name.strip() if isinstance(name, str) and name.strip() else fallback


def _own_family(cls: type[GrowthModel]) -> Family:
    names = getattr(cls, "parameters", ())
    if isinstance(names, str) or not names or len(set(names)) < len(names):
        raise TypeError(f"{cls.__name__}.parameters must be distinct names, such as ('Linf', 'K').")
    if taken := set(cls.constants) & {*RESERVED, *names}:
        raise TypeError(
            f"{cls.__name__} cannot have a constant named {listing(sorted(taken))}, which is the "
            "name of an option or a parameter. Rename it."
        )
    form = Form(
        "typical",
        tuple(names),
        cls.equation,
        cls.equation_text,
        constants=cls.constants,
        derivatives=cls.derivatives,
    )
    return Family(cls.__name__, [form])
