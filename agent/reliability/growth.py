"""Reliability growth and decay of repairable systems: Crow-AMSAA, Duane, log-linear and piecewise."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from agent.reliability import growth_checks
from agent.reliability.checks import DataError, confidence_level, one_of, positive
from agent.reliability.fitting import LEAST_FAILURES, LEAST_FAILURES_UNWARNED
from agent.reliability.histories import History, cumulative_means, laplace_test
from agent.reliability.likelihood import NotConvergedError
from agent.reliability.processes import Curve, Events, LogLinear, PowerLaw, Process, gradient
from agent.reliability.quantiles import two_sided_z
from agent.reliability.results import Array, Estimate, Significance, Status

MODELS = ("crow-amsaa", "duane", "log-linear", "piecewise")
_MOST_GIVEN_CHANGES = 10
_LARGEST_FORECAST = 10**12


@dataclass(frozen=True, slots=True)
class Piece:
    """A stretch of time in which a system expects λ·tᵝ failures by t."""

    start: float
    end: float
    beta: Estimate
    scale: Estimate  # λ


@dataclass(frozen=True, slots=True)
class GrowthFit:
    """A fit, or the reason that there is none: then `process` is None, and `message` says what to do."""

    histories: tuple[History, ...]
    model: str
    method: str
    confidence: float
    costs: bool
    status: Status = Status.FITTED
    message: str = ""
    process: Process | None = None
    covariance: Array | None = None  # least squares has none: cumulative points are not independent
    dispersion: float = 1.0
    trend: str | None = None  # improving, worsening or steady
    trend_tests: tuple[Significance, ...] = ()
    fit_test: Significance | None = None

    @property
    def end(self) -> float:
        return max(history.end for history in self.histories)

    @property
    def parameters(self) -> dict[str, Estimate] | None:
        """Of a piecewise fit, the last piece's."""
        if self.process is None:
            return None
        if self.model == "log-linear":
            return {
                "initial_rate": self._estimate(lambda process: np.exp(process.theta[0]) / process.horizon),
                "log_rate_slope": self._estimate(lambda process: process.theta[1] / process.horizon, positive=False),
            }
        last = self.pieces[-1]
        duane = {"alpha": Estimate(1 - last.beta.value)} if self.model == "duane" and last.beta.value else {}
        return {"beta": last.beta, "lambda": last.scale, **duane}

    @property
    def pieces(self) -> tuple[Piece, ...]:
        if self.process is None or not isinstance(self.process.curve, PowerLaw):
            return ()
        edges = [0.0, *(knot * self.end for knot in self.process.curve.knots), self.end]
        return tuple(self._piece(index, *span) for index, span in enumerate(pairwise(edges), 1))

    def _piece(self, index: int, start: float, end: float) -> Piece:
        beta = self._estimate(lambda process: np.exp(process.theta[index]))
        scale = self._estimate(
            lambda process: process.cumulative(np.array([end])) / end ** np.exp(process.theta[index])
        )
        return Piece(start, end, beta, scale if scale.value else Estimate(None))

    def cumulative(self, time: float) -> Estimate:
        """The expected failures, or cost, of one system by `time`."""
        return self._estimate(lambda process: process.cumulative(np.array([positive("the time", time)])))

    def cumulative_mtbf(self, time: float) -> Estimate:
        return self._estimate(lambda process: time / process.cumulative(np.array([positive("the time", time)])))

    def instantaneous_mtbf(self, time: float) -> Estimate:
        return self._estimate(lambda process: 1 / process.rate(np.array([positive("the time", time)])))

    def rate(self, time: float) -> Estimate:
        return self._estimate(lambda process: process.rate(np.array([positive("the time", time)])))

    def forecast(self, further: float) -> Estimate:
        """The failures, or cost, of all systems together if each runs `further` more.

        The bounds are on what will happen, so they hold both the doubt about the rate and the luck of the draw.
        """
        ends = np.array([history.end for history in self.histories])
        positive("the forecast's length", further)
        mean = self._estimate(lambda process: (process.cumulative(ends + further) - process.cumulative(ends)).sum())
        if not (mean.value and mean.low and mean.high and mean.high < _LARGEST_FORECAST):
            return Estimate(mean.value)
        expected, tails = mean.value, ((1 - self.confidence) / 2, (1 + self.confidence) / 2)
        doubt = (np.log(mean.high / expected) / two_sided_z(self.confidence)) ** 2
        if self.costs:
            spread = doubt + self.dispersion / expected
            return Estimate.of(expected, *(special.gammaincinv(1 / spread, tails) * expected * spread))

        def negative_binomial(count: int) -> float:
            return float(special.betainc(1 / doubt, count + 1, 1 / (1 + expected * doubt)))

        counts = range(100 * _LARGEST_FORECAST)
        return Estimate(expected, *(float(bisect.bisect_left(counts, tail, key=negative_binomial)) for tail in tails))

    def _estimate(self, quantity: Callable[[Process], Array], positive: bool = True) -> Estimate:
        """Fisher bounds, symmetric in the logarithm of a `positive` quantity."""
        process = self.process
        if process is None:
            return Estimate(None)

        def scaled(theta: Array) -> Array:
            value = np.squeeze(quantity(replace(process, theta=theta)))
            return np.log(value) if positive else value

        with np.errstate(all="ignore"):
            slopes = gradient(scaled, process.theta)
            error = np.nan if self.covariance is None else np.sqrt(slopes @ self.covariance @ slopes)
            ends = scaled(process.theta) + two_sided_z(self.confidence) * np.array([0, -error, error])
            return Estimate.of(*(np.exp(ends) if positive else ends))


def fit_growth(
    histories: Sequence[History],
    model: str = "crow-amsaa",
    *,
    method: str | None = None,
    grouped: bool = False,
    costs: bool = False,
    changes: Sequence[float] = (),
    confidence: float = 0.9,
) -> GrowthFit:
    """Fit `crow-amsaa`, `duane`, `log-linear` or `piecewise` to like systems, by `mle` or `ls` (least squares).

    If `grouped`, each amount is the total since the time before. If `costs`, amounts are money and not counts. A
    piecewise fit bends at the `changes`, and looks for them if there are none.
    """
    method = _check_request(histories, model, method, costs, changes)
    blank = GrowthFit(tuple(histories), model, method, confidence_level(confidence), costs)
    events = Events(histories, grouped)
    failures = np.count_nonzero(events.amounts) if costs else int(events.total)
    if failures < LEAST_FAILURES:
        message = (
            f"A trend needs {LEAST_FAILURES} failures, and there are only {failures}. Use the MTBF and its bounds."
        )
        return replace(blank, status=Status.INSUFFICIENT_DATA, message=message)
    if len(np.unique(events.times[events.amounts > 0])) < 2:
        message = "All failures are at one time, which shows no trend. Give the running time at each failure."
        return replace(blank, status=Status.EQUAL_TIMES, message=message)
    try:
        fit = _fit(blank, events, changes)
    except NotConvergedError:
        message = "The fit does not converge. Give each piece failures at several times, or use fewer change points."
        return replace(blank, status=Status.NOT_CONVERGED, message=message)
    if fit.fit_test is not None and fit.fit_test.rejects:
        advice = "A test rejects this model. Look at the plot for a change, and try the piecewise model."
        return replace(fit, status=Status.POOR_FIT, message=f"{fit.message} {advice}")
    return replace(fit, status=Status.LOW_SAMPLE_WARNING) if failures < LEAST_FAILURES_UNWARNED else fit


def _check_request(
    histories: Sequence[History], model: str, method: str | None, costs: bool, changes: Sequence[float]
) -> str:
    one_of("the model", model, MODELS)
    method = one_of("the method", method or ("ls" if model == "duane" else "mle"), ("mle", "ls"))
    if (model, method) in (("duane", "mle"), ("log-linear", "ls")):
        raise DataError(
            "duane is fitted by least squares (ls), and log-linear by likelihood (mle). Leave out the method"
        )
    if not histories:
        raise DataError("there are no systems. Give the time of each failure")
    if not costs and any(np.any(history.amounts % 1) for history in histories):
        raise DataError("a count of failures is not a whole number. If these are costs, say so")
    if changes and model != "piecewise":
        raise DataError("change points belong to the piecewise model")
    end = max(history.end for history in histories)
    if len(changes) > _MOST_GIVEN_CHANGES or not all(0 < change < end for change in changes):
        raise DataError(f"give at most {_MOST_GIVEN_CHANGES} change points, each between 0 and the end, {end:g}")
    return method


def _fit(blank: GrowthFit, events: Events, changes: Sequence[float]) -> GrowthFit:
    def dispersion_of(process: Process) -> float | None:
        return growth_checks.cost_dispersion(events, process) if blank.costs else 1.0

    curve: Curve = LogLinear() if blank.model == "log-linear" else PowerLaw()
    likeliest, covariance = events.fit(curve)
    if blank.model == "piecewise":
        knots = tuple(sorted({change / events.horizon for change in changes}))
        curve = PowerLaw(knots or growth_checks.find_changes(events, dispersion_of(likeliest) or np.inf))
        likeliest, covariance = events.fit(curve)
    fit = replace(blank, process=likeliest)
    if (dispersion := dispersion_of(likeliest)) is None:
        fit = replace(fit, message="These periods do not show how costs scatter, so there are no bounds or tests.")
    else:
        fit = _tested(replace(fit, covariance=covariance * dispersion, dispersion=dispersion), events, likeliest)
    if blank.model == "piecewise" and curve.shapes == 1:
        fit = replace(fit, message=f"No change point stands out from chance. {fit.message}")
    if blank.method == "ls" and isinstance(curve, PowerLaw):
        fit = replace(fit, process=_least_squares(blank.histories, curve, events.horizon), covariance=None)
    return fit


def _tested(fit: GrowthFit, events: Events, process: Process) -> GrowthFit:
    counted_singly = not events.grouped and not fit.costs
    tests = [growth_checks.trend_test(events, fit.dispersion), laplace_test(fit.histories) if counted_singly else None]
    fit_test = None
    if events.grouped and not fit.costs:
        fit_test = growth_checks.grouped_fit_test(events, process)
    elif counted_singly and process.curve == PowerLaw():
        fit_test = growth_checks.power_law_fit_test(fit.histories)
    # The last shape is above zero when the rate is rising now.
    latest = fit._estimate(lambda each: each.theta[-1], positive=False)
    subject = "Costs are" if fit.costs else "Failures are"
    if latest.low is not None and latest.low > 0:
        trend, message = "worsening", f"{subject} coming faster, so repairs are not making the system new."
    elif latest.high is not None and latest.high < 0:
        trend, message = "improving", f"{subject} coming more slowly: reliability is growing."
    else:
        trend, message = "steady", "The data show no trend: the rate may be steady."
    found = tuple(test for test in tests if test is not None)
    return replace(fit, trend=trend, message=message, trend_tests=found, fit_test=fit_test)


def _least_squares(histories: Sequence[History], curve: PowerLaw, horizon: float) -> Process:
    """The line through ln(failures so far) against ln(time). Duane's, through the cumulative MTBF, is the same one."""
    times, _, means = cumulative_means(histories)
    design = np.column_stack([np.ones(len(times)), curve.spans(times / horizon)])
    solution, _, rank, _ = np.linalg.lstsq(design, np.log(means))
    if rank < design.shape[1] or np.any(solution[1:] <= 0):
        raise NotConvergedError
    return Process(curve, horizon, np.append(solution[0], np.log(solution[1:])))
