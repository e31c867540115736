"""Fit a distribution to life data, choosing the method and saying how far the result can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from agent.reliability import bounds as bound_methods
from agent.reliability.bounds import BOUND_METHODS, Quantity, Uncertainty
from agent.reliability.checks import DataError, confidence_level, not_negative, one_of, positive
from agent.reliability.distributions import EXPONENTIAL, FAMILIES, WEIBULL, WEIBULL3, Family, LifeDistribution
from agent.reliability.histories import renewal_trend
from agent.reliability.life_data import LifeData
from agent.reliability.likelihood import Likelihood, NotConvergedError
from agent.reliability.quantiles import chi_square_quantile
from agent.reliability.regression import median_ranks, regress
from agent.reliability.results import Estimate, Status, finite
from agent.reliability.threshold import ThresholdProfile, regress_with_threshold

LEAST_FAILURES = 3
LEAST_FAILURES_UNWARNED = 5
LEAST_FAILURES_FOR_LIKELIHOOD = 20  # below this, on complete data, likelihood overstates β more than regression does
LEAST_FAILURES_FOR_THRESHOLD = 10
GOOD_R_SQUARED, FAIR_R_SQUARED = 0.85, 0.70


@dataclass(frozen=True, slots=True)
class LifeFit:
    """A fit, or why there is none: then `model` and `parameters` are None, and `message` says what to do."""

    data: LifeData
    distribution: str
    method: str
    confidence: float
    status: Status = Status.FITTED
    message: str = ""
    model: LifeDistribution | None = None
    uncertainty: Uncertainty | None = None
    log_likelihood: float | None = None  # of a likelihood fit
    r_squared: float | None = None  # of a regression
    least_eta: float | None = None  # Weibayes with no failures: one-sided, at `confidence`

    @property
    def parameters(self) -> dict[str, float] | None:
        if self.model is None:
            return None
        return {name: float(self.model.parameter(name)) for name in self.model.family.parameter_names}

    def parameter(self, name: str) -> Estimate:
        one_of("the parameter", name, FAMILIES[self.distribution].parameter_names)
        estimate = self.estimate(lambda model: model.parameter(name), positive=name != "mu")
        return Estimate(estimate.value) if (self.method, name) == ("weibayes", "beta") else estimate

    def b_life(self, percent: float) -> Estimate:
        """The age by which `percent` of units have failed."""
        if not 0 < percent < 100:
            raise DataError(f"a B-life's percentage must be between 0 and 100, not {percent:g}")
        return self._age(lambda model: model.quantile(percent / 100))

    def mean_life(self) -> Estimate:
        return self._age(LifeDistribution.mean)

    def reliability(self, age: float) -> Estimate:
        """The share of units that outlast `age`."""
        not_negative("the age", age)
        hazard = self.estimate(lambda model: np.minimum(model.cumulative_hazard(age), _CERTAIN_FAILURE))
        return Estimate(*(None if h is None else float(np.exp(-h)) for h in (hazard.value, hazard.high, hazard.low)))

    def hazard(self, age: float) -> Estimate:
        """Failures per unit of time, among the units that have reached `age`. At zero it may have no finite value."""
        if not not_negative("the age", age) and FAMILIES[self.distribution].logarithmic:
            return self.parameter("lambda") if self.distribution == EXPONENTIAL.name else Estimate(None)
        return self.estimate(lambda model: model.hazard(age))

    def failure_chance(self, age: float, further: float) -> Estimate:
        """The chance that a unit which has reached `age` fails in the next `further`."""
        not_negative("the age", age)
        positive("the further time", further)
        hazard = self.estimate(lambda model: np.minimum(model.hazard_between(age, further), _CERTAIN_FAILURE))
        return Estimate(*(None if h is None else float(-np.expm1(-h)) for h in (hazard.value, hazard.low, hazard.high)))

    def estimate(self, quantity: Quantity, positive: bool = True) -> Estimate:
        if self.model is None:
            return Estimate(None)
        value = float(quantity(self.model))
        if self.uncertainty is None:
            return Estimate(finite(value))
        low, high = self.uncertainty.bounds(quantity, positive)
        return Estimate.of(value, low.item(), high.item())

    def _age(self, quantity: Quantity) -> Estimate:
        """The normal law reaches below zero, where no age can be."""
        age = self.estimate(quantity, positive=FAMILIES[self.distribution].logarithmic)
        return Estimate(*(None if end is None or end < 0 else end for end in (age.value, age.low, age.high)))


_CERTAIN_FAILURE = 1e300  # a cumulative hazard that stands in for infinity, which would read as "unknown"


def fit_life(
    data: LifeData,
    distribution: str = "weibull",
    *,
    method: str | None = None,
    x_on_y: bool = False,
    beta: float | None = None,
    bounds: str | None = None,
    confidence: float = 0.9,
) -> LifeFit:
    """Fit `weibull`, `weibull3`, `exponential`, `lognormal` or `normal`, by `mle` or `mrr` (median-rank regression).

    With no `method`, regression takes complete data with under 20 failures, and likelihood takes the rest. A known
    `beta` makes it Weibayes. `bounds` is `likelihood`, `fisher` or, for regression, where it is the default, `pivotal`.
    Data that cannot support a fit give a status and no numbers. Wrong arguments raise `DataError`.
    """
    family = FAMILIES[one_of("the distribution", distribution, tuple(FAMILIES))]
    chosen = _choose_method(data, family, method, x_on_y, beta)
    if bounds is not None:
        one_of("bounds", bounds, BOUND_METHODS)
    if bounds == "pivotal" and chosen != "mrr":
        raise DataError("pivotal bounds belong to rank regression. Use the method mrr, or other bounds")
    if family is WEIBULL3 and bounds not in (None, "likelihood"):
        raise DataError(f"{bounds} bounds do not hold when gamma is fitted. Use likelihood bounds")
    blank = LifeFit(data, distribution, chosen, confidence_level(confidence))
    if beta is not None and data.units and not data.failures:
        return _no_failures(blank, beta)
    if refusal := why_unfit(data, family, beta is not None):
        return replace(blank, status=refusal[0], message=refusal[1])
    try:
        fit = _by_regression(blank, x_on_y, bounds) if chosen == "mrr" else _by_likelihood(blank, beta, bounds)
        if not all(np.isfinite(value) for value in (fit.parameters or {}).values()):
            raise NotConvergedError
    except NotConvergedError:
        advice = _THRESHOLD_ADVICE if family is WEIBULL3 else _CONVERGENCE_ADVICE
        return replace(blank, status=Status.NOT_CONVERGED, message=advice)
    return _graded(fit)


_THRESHOLD_ADVICE = (
    "The fit does not converge: gamma runs up to the first failure, as it does when beta is near 1 or below. "
    "Fit the 2-parameter Weibull."
)
_CONVERGENCE_ADVICE = (
    "The fit does not converge: these data do not show how failure depends on age. Add failures of known age or "
    "inspections at other ages, or give a known beta (Weibayes)."
)


def _choose_method(data: LifeData, family: Family, method: str | None, x_on_y: bool, beta: float | None) -> str:
    if method is not None:
        one_of("the method", method, ("mle", "mrr"))
    if beta is not None:
        if not 0.05 <= beta <= 100:
            raise DataError(f"beta must be from 0.05 to 100, not {beta:g}")
        if family is not WEIBULL or method == "mrr" or x_on_y:
            raise DataError("a known beta (Weibayes) goes with the 2-parameter Weibull, by likelihood")
        return "weibayes"
    if x_on_y and method == "mle":
        raise DataError("X on Y is a kind of rank regression. Use the method mrr")
    few_and_complete = data.failures < LEAST_FAILURES_FOR_LIKELIHOOD and not (data.is_censored or data.late_entries)
    return method or ("mrr" if x_on_y or few_and_complete else "mle")


def why_unfit(data: LifeData, family: Family, shape_known: bool = False) -> tuple[Status, str] | None:
    """Why these data cannot support a fit of this family, if they cannot."""
    weibayes = "If experience gives you beta, use it (Weibayes)"
    if not data.units:
        return Status.INSUFFICIENT_DATA, "There are no units with an age. Give failures, and units still running."
    if not data.failures:
        return Status.INSUFFICIENT_DATA, f"Nothing has failed. {weibayes} to get a lower bound on life."
    if shape_known:
        return None
    if data.failures < LEAST_FAILURES:
        return Status.INSUFFICIENT_DATA, (
            f"A fit needs {LEAST_FAILURES} failures, and there are only {data.failures}. {weibayes}, or add the "
            "failures of like machines."
        )
    if family is WEIBULL3 and data.failures < LEAST_FAILURES_FOR_THRESHOLD:
        return Status.INSUFFICIENT_DATA, (
            f"A third parameter needs {LEAST_FAILURES_FOR_THRESHOLD} failures, and there are only {data.failures}. "
            "Fit the 2-parameter Weibull."
        )
    exact_ages = data.lower[data.is_exact]
    one_age = not data.has_intervals and np.ptp(exact_ages) <= 1e-9 * exact_ages[0]
    if family is not EXPONENTIAL and (one_age or data.lower.max() <= data.upper.min()):
        return Status.EQUAL_TIMES, (
            "Every failure may have come at the same age, so their spread is unknown. If that is the age at an "
            f"inspection, give intervals from several inspections. {weibayes}."
        )
    return None


def _no_failures(blank: LifeFit, beta: float) -> LifeFit:
    """η ≥ (2 Σ (tᵝ − entryᵝ) / χ²(confidence; 2))^(1/β)."""
    data = blank.data
    ages, signed_counts = np.append(data.lower, data.entry), np.append(data.count, -data.entering)
    log_exposure = special.logsumexp(beta * np.log(ages), b=signed_counts)
    least_eta = float(np.exp((log_exposure - np.log(chi_square_quantile(blank.confidence, 2) / 2)) / beta))
    message = (
        f"Nothing has failed, so life has only a lower bound: with beta {beta:g}, eta is at least {least_eta:.5g}, at "
        f"{blank.confidence * 100:g} % confidence."
    )
    return replace(blank, status=Status.LOWER_BOUND_ONLY, message=message, least_eta=least_eta)


def _by_likelihood(blank: LifeFit, beta: float | None, bounds: str | None) -> LifeFit:
    family = FAMILIES[blank.distribution]
    if family is WEIBULL3:
        profile = ThresholdProfile(blank.data)
        model, height, uncertainty = profile.model, profile.log_likelihood, profile.uncertainty(blank.confidence)
    else:
        likelihood = Likelihood(family, [blank.data])
        maximum = likelihood.maximise(1.0 if family is EXPONENTIAL else None if beta is None else 1 / beta)
        model, height = likelihood.distribution(maximum.theta), maximum.log_likelihood
        method = bound_methods.fisher if bounds == "fisher" else bound_methods.likelihood_ratio
        uncertainty = method(likelihood, maximum, blank.confidence)
    return replace(blank, model=model, uncertainty=uncertainty, log_likelihood=height)


def _by_regression(blank: LifeFit, x_on_y: bool, bounds: str | None) -> LifeFit:
    family, ranks = FAMILIES[blank.distribution], median_ranks(blank.data)
    uncertainty = None
    if family is WEIBULL3:
        model, r_squared = regress_with_threshold(ranks, x_on_y)
    else:
        model, r_squared = regress(family, ranks, x_on_y)
        if bounds in (None, "pivotal"):
            uncertainty = bound_methods.pivotal(model, ranks, x_on_y, blank.confidence)
    fit = replace(blank, model=model, r_squared=r_squared)
    try:
        return replace(fit, uncertainty=uncertainty or _by_likelihood(blank, None, bounds).uncertainty)
    except NotConvergedError:
        return replace(fit, message="There are no bounds, because the likelihood has no maximum.")


def _graded(fit: LifeFit) -> LifeFit:
    r_squared = 1.0 if fit.r_squared is None else fit.r_squared
    status, message = Status.FITTED, ""
    if r_squared < FAIR_R_SQUARED:
        status = Status.POOR_FIT
        message = "The points are far from a line. Separate the failure modes, or try another distribution."
    elif fit.data.failures < LEAST_FAILURES_UNWARNED:
        status = Status.LOW_SAMPLE_WARNING
        message = f"With under {LEAST_FAILURES_UNWARNED} failures this is a rough guide: decide on the bounds."
    elif r_squared < GOOD_R_SQUARED:
        status = Status.FITTED_LOW_CONFIDENCE
        message = "The points follow the line loosely. Look at the probability plot, and try other distributions."
    return replace(fit, status=status, message=f"{message} {fit.message}".strip())


def unless_trending(fit: LifeFit, gaps_by_system: Sequence[Sequence[float]]) -> LifeFit:
    """The fit, or a refusal if the successive gaps shrink or grow: they are then no sample of one life."""
    trend = renewal_trend(gaps_by_system)
    if trend is None or not trend.rejects:
        return fit
    direction = "shrinking" if trend.statistic > 0 else "growing"
    message = (
        f"The times between failures are {direction} (p = {trend.p_value:.2g}), "
        "so they are not lives of one kind. Use a growth analysis, or fit only the lives since the change."
    )
    return LifeFit(fit.data, fit.distribution, fit.method, fit.confidence, Status.TREND, message)


def beta_in_words(beta: Estimate) -> tuple[str, str]:
    """The pattern of failure (`early_failures`, `random`, `wear_out`) and what to do about it.

    β is "about 1" whenever its bounds include 1, since the data then do not show that age matters.
    """
    value = beta.value or 1.0
    low, high = (value, value) if beta.low is None or beta.high is None else (beta.low, beta.high)
    if high < 1 and value < 0.95:
        return "early_failures", (
            "Early failures: new units fail more often than old ones. Look at installation and the quality of parts. "
            "Replacing on age makes it worse."
        )
    if low > 1 and value > 1.05:
        return "wear_out", "Wear-out: failure grows likelier with age, so replacing on age can pay."
    if 0.8 <= value <= 1.25:
        return "random", "Random failures: age makes little difference. Monitor condition, and do not replace on age."
    leaning = "wear-out" if value > 1 else "early failures"
    return "random", (
        f"Beta leans towards {leaning}, but its bounds include 1, so the failures may be random. Monitor condition "
        "until there are more data."
    )
