"""How well a distribution fits, and which fits best.

Printed tables of critical values assume known parameters and complete data, and so pass almost any fitted
distribution. Here they come from refitting simulated samples that are censored as the data are.
"""

from dataclasses import dataclass

import numpy as np

from agent.reliability.distributions import EXPONENTIAL, FAMILIES, WEIBULL3, Family, LifeDistribution
from agent.reliability.fitting import LifeFit, fit_life, why_unfit
from agent.reliability.life_data import LifeData
from agent.reliability.likelihood import Likelihood, NotConvergedError
from agent.reliability.quantiles import chi_square_test, pool_cells, simulated_test
from agent.reliability.regression import MOST_RANKED_FAILURES, fit_lines, median_ranks, simulate_standard_failures
from agent.reliability.results import SIGNIFICANCE, Array, Significance, Status
from agent.reliability.survival import product_limit

SIMULATIONS = 499
MOST_SIMULATED_UNITS = 20_000
LEAST_FAILURES_FOR_BEND = 10
_EVENTS_PER_CELL = 5
_CLOSE_AICC = 2.0  # within this of the best, the data do not choose


@dataclass(frozen=True, slots=True)
class Candidate:
    distribution: str
    status: Status
    parameters: dict[str, float] | None
    log_likelihood: float | None
    aicc: float | None
    tests: tuple[Significance, ...]
    message: str


@dataclass(frozen=True, slots=True)
class Ranking:
    best: str | None
    message: str
    candidates: tuple[Candidate, ...]  # best first


def rank_distributions(data: LifeData, simulations: int = SIMULATIONS) -> Ranking:
    """Fit every distribution by likelihood, test each fit, and order them by AICc, lowest first."""
    candidates = [_candidate(fit_life(data, name, method="mle"), simulations) for name in FAMILIES]
    candidates.sort(key=lambda candidate: np.inf if candidate.aicc is None else candidate.aicc)
    best = candidates[0]
    # An exponential fits even equal times, but only because it is the one candidate with no shape to find.
    if refusal := why_unfit(data, FAMILIES["weibull"]):
        return Ranking(None, refusal[1], tuple(candidates))
    if best.aicc is None:
        return Ranking(None, best.message, tuple(candidates))
    close = [c.distribution for c in candidates[1:] if c.aicc is not None and c.aicc - best.aicc < _CLOSE_AICC]
    message = f"The {best.distribution} fits best."
    if close:
        message += f" The data cannot tell it from the {' or '.join(close)}: choose by how the part fails."
    if any(test.rejects for test in best.tests):
        message += " Even so a test rejects it, which suggests mixed failure modes. Fit each mode by itself."
    return Ranking(best.distribution, message, tuple(candidates))


def aicc(fit: LifeFit) -> float | None:
    """Akaike's criterion, corrected for small samples: 2k − 2 ln L + 2k(k + 1)/(n − k − 1), for n units."""
    fitted = 1 if fit.method == "weibayes" else len(FAMILIES[fit.distribution].parameter_names)
    spare = fit.data.units - fitted - 1
    if fit.log_likelihood is None or spare < 1:
        return None
    return 2 * fitted - 2 * fit.log_likelihood + 2 * fitted * (fitted + 1) / spare


def _candidate(fit: LifeFit, simulations: int) -> Candidate:
    tests, message = ((), fit.message) if fit.model is None else goodness_of_fit(fit.data, fit.model, simulations)
    if fit.model is not None and aicc(fit) is None:
        message = "AICc needs two more units than parameters."
    return Candidate(fit.distribution, fit.status, fit.parameters, fit.log_likelihood, aicc(fit), tests, message)


def goodness_of_fit(
    data: LifeData, model: LifeDistribution, simulations: int = SIMULATIONS
) -> tuple[tuple[Significance, ...], str]:
    """The tests that apply to a likelihood fit, and why any other does not."""
    fitted = len(model.family.parameter_names)
    if data.has_intervals:
        test = _inspection_chi_square(data, model, fitted)
        if test is None:
            return (), "Interval data can be tested only with several inspections, at the same ages for all units."
        return (test,), "Only χ² applies to interval data."
    cells = min(data.failures // _EVENTS_PER_CELL, round(2 * data.failures**0.4), int(data.is_exact.sum()))
    has_cells = cells > fitted + 1
    too_few = "" if has_cells else f"χ² needs {(fitted + 2) * _EVENTS_PER_CELL} failures."
    observed = _distances(data, model, cells)
    limits = {
        "with a third parameter": model.family is WEIBULL3,
        "with late entry": data.late_entries > 0,
        f"for over {MOST_SIMULATED_UNITS:,} units": data.units > MOST_SIMULATED_UNITS,
    }
    if limit := next((words for words, applies in limits.items() if applies), None):
        tests = (chi_square_test("chi_square", observed[2], cells - fitted),) if has_cells else ()
        return tests, f"Kolmogorov–Smirnov and Cramér–von Mises are not simulated {limit}. {too_few}".strip()
    simulated = _simulate_distances(data, model, cells, simulations)
    if len(simulated) < simulations / 2:
        return (), "There are too few failures to test the fit."
    names = ("kolmogorov_smirnov", "cramer_von_mises", "chi_square")[: 2 + has_cells]
    return tuple(simulated_test(name, observed[i], simulated[:, i]) for i, name in enumerate(names)), too_few


def _distances(data: LifeData, model: LifeDistribution, cells: int) -> tuple[float, float, float]:
    """Kolmogorov–Smirnov, Cramér–von Mises and χ², between the model and Kaplan–Meier, as far as the data reach."""
    steps = np.concatenate([[0], 1 - product_limit(data)])
    reach = 1.0 if steps[-1] == 1 else float(model.unreliability(data.oldest))
    edges = np.concatenate([[0], model.unreliability(data.lower[data.is_exact]), [reach]])
    at_start, at_end = edges[:-1] - steps, edges[1:] - steps
    kolmogorov = max(np.abs(at_start).max(), np.abs(at_end).max())
    cramer = data.units * (at_end**3 - at_start**3).sum() / 3
    return float(kolmogorov), float(cramer), _exposure_chi_square(data, model, max(cells, 1))


def _exposure_chi_square(data: LifeData, model: LifeDistribution, cells: int) -> float:
    """Pearson's sum, where a cell expects the hazard that units ran through in it (Akritas, 1988), and all the same."""
    hazard = model.cumulative_hazard(data.lower)
    waiting = data.yet_to_enter(data.lower)
    exposure = np.cumsum(np.diff(hazard, prepend=0) * (data.at_risk() + waiting))
    if data.late_entries:  # less the hazard that units ran through unwatched
        unwatched = np.append(0, np.cumsum(model.cumulative_hazard(data.entry) * data.entering))
        exposure = np.maximum(exposure - unwatched[np.searchsorted(data.entry, data.lower)] - waiting * hazard, 0)
    cell = np.minimum(exposure[data.is_exact] / exposure[-1] * cells, cells - 1).astype(int)
    expected = exposure[-1] / cells
    return float(((np.bincount(cell, data.count[data.is_exact], cells) - expected) ** 2).sum() / expected)


def _simulate_distances(data: LifeData, model: LifeDistribution, cells: int, simulations: int) -> Array:
    """A conditional bootstrap: a suspended unit keeps its limit, and a failed one draws a limit beyond its failure."""
    random = np.random.default_rng(0)
    repeats = data.count.astype(int)
    ages, suspended = np.repeat(data.lower, repeats), np.repeat(data.is_suspended, repeats)
    unlimited = np.cumprod(1 - suspended / np.arange(len(ages), 0, -1))  # Kaplan–Meier of the limits
    limits_in_order = np.append(ages, np.inf)
    youngest = float(model.cumulative_hazard(0.0))  # the normal law's share below zero is never observed
    distances = []
    for _ in range(simulations):
        drawn = np.searchsorted(-unlimited, -unlimited * random.random(len(ages)), side="right")
        limits = np.where(suspended, ages, limits_in_order[drawn])
        lives = model.age_at(model.family.law.from_log_survival(-youngest - random.standard_exponential(len(ages))))
        lower, upper = np.minimum(lives, limits), np.where(lives <= limits, lives, np.inf)
        order = np.argsort(lower)
        sample = LifeData(lower[order], upper[order], np.ones(len(ages)))
        if (refitted := _refit(model.family, sample)) is not None:
            distances.append(_distances(sample, refitted, cells))
    return np.array(distances)


def _refit(family: Family, sample: LifeData) -> LifeDistribution | None:
    if why_unfit(sample, family):
        return None
    likelihood = Likelihood(family, [sample])
    try:
        return likelihood.distribution(likelihood.maximise(1.0 if family is EXPONENTIAL else None).theta)
    except NotConvergedError:
        return None


def _inspection_chi_square(data: LifeData, model: LifeDistribution, fitted: int) -> Significance | None:
    """Each inspection finds a binomial share of the units that were sound at the one before."""
    ages = np.unique(np.concatenate([[0], data.lower, data.upper[data.is_interval]]))
    start = np.searchsorted(ages, data.lower)
    failed = data.is_interval
    if (
        data.late_entries
        or data.is_exact.any()
        or np.any(np.searchsorted(ages, data.upper[failed]) != start[failed] + 1)
    ):
        return None
    found = np.bincount(start[failed], data.count[failed], len(ages))[:-1]
    withdrawn = np.bincount(start[~failed], data.count[~failed], len(ages))[:-1]
    at_risk = data.units - np.cumsum(withdrawn) - (np.cumsum(found) - found)
    chance = -np.expm1(-model.hazard_between(ages[:-1], np.diff(ages)))
    cells = pool_cells(at_risk * chance)
    if len(cells) <= fitted:
        return None
    excess = np.add.reduceat(found - at_risk * chance, cells)
    variance = np.maximum(np.add.reduceat(at_risk * chance * (1 - chance), cells), 1e-12)
    return chi_square_test("chi_square", float((excess**2 / variance).sum()), len(cells) - fitted)


def plot_is_bent(data: LifeData, model: LifeDistribution) -> bool:
    """Whether the probability plot bends more than chance explains, by its R² or by the slopes of its two halves."""
    distinct_ages = np.count_nonzero(data.is_exact)
    # Ages rounded to a few values stand in columns, which would pass for a bend.
    if data.has_intervals or distinct_ages < max(LEAST_FAILURES_FOR_BEND, data.failures / 2):
        return False
    if data.failures > MOST_RANKED_FAILURES or data.late_entries:
        return False
    family = FAMILIES["weibull"] if model.family is EXPONENTIAL else model.family
    ranks = median_ranks(data)
    y, z = family.to_axis(ranks.ages - model.threshold), family.standard_quantile(ranks.unreliability)
    samples = simulate_standard_failures(family, ranks)
    if samples is None:
        return False
    rows, half = np.vstack([y, samples]), len(z) // 2
    with np.errstate(divide="ignore", invalid="ignore"):
        scatter = 1 - fit_lines(family, rows, z, True)[2]
        early, late = (fit_lines(family, rows[:, part], z[part], True)[1] for part in (np.s_[:half], np.s_[half:]))
        kink = np.log(early / late)
    kink = np.abs(kink - np.median(kink[1:]))
    return any(simulated_test("bend", each[0], each[1:]).p_value < SIGNIFICANCE / 2 for each in (scatter, kink))
