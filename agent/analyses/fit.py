"""`rotorwatch life fit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from agent.analyses.analysis import Analysis, Listener
from agent.analyses.inputs import (
    choice,
    confidence_level,
    data_file,
    quantities,
    quantity,
    switch,
)
from agent.analyses.life_table import LIFE_FILE, LifeInputs, read_life_file
from agent.files.wording import counted
from agent.reliability.bounds import BOUND_METHODS
from agent.reliability.checks import DataError
from agent.reliability.distributions import FAMILIES
from agent.reliability.fitting import LifeFit, beta_in_words, fit_life, unless_trending
from agent.reliability.goodness import aicc, plot_is_bent
from agent.reliability.results import Estimate, Status
from agent.reports import life_plots
from agent.reports.report import Prose, Report, Table, estimates, number, percent, plain, prose

EXAMPLE = """\
rotorwatch life fit bearings.csv --plot bearings.png
rotorwatch life fit bearings.csv --age 8000 --next 720 --json"""

B_LIVES = (1.0, 10.0, 50.0)
BENT_PLOT = (
    "The probability plot bends, which suggests mixed failure modes or another distribution. Fit each mode by "
    "itself, with the others as suspensions."
)
_FAR_FROM_WORN_OUT = 0.1
_DISTRIBUTION_NAMES = {"weibull": "Weibull", "weibull3": "3-parameter Weibull"}
_METHOD_NAMES = {"mle": "maximum likelihood", "mrr": "rank regression", "weibayes": "Weibayes"}
_BOUND_NAMES = {"likelihood": "likelihood-ratio", "fisher": "Fisher", "pivotal": "pivotal"}


@dataclass(frozen=True, kw_only=True)
class Inputs(LifeInputs):
    file: Path = data_file(LIFE_FILE, required=True)
    distribution: str = choice(FAMILIES, "default weibull", str.lower, "weibull")
    method: str | None = choice(
        ("mle", "mrr"),
        "maximum likelihood, or median-rank regression (default: mrr for under 20 failures with no censoring)",
        str.lower,
    )
    x_on_y: bool = switch("regress age on rank, as Weibull++ and WeibullR do", advanced=True)
    beta: float | None = quantity("B", "a known Weibull shape (Weibayes), for few failures or none")
    bounds: str | None = choice(BOUND_METHODS, "default: likelihood, or pivotal for mrr", advanced=True)
    confidence: float = confidence_level()
    b_life: tuple[float, ...] = quantities(
        "PERCENT", "give the age by which this percentage fails (default 1, 10 and 50)", advanced=True
    )
    age: tuple[float, ...] = quantities("T", "give the reliability and hazard at this age", example="8000")
    next: float | None = quantity(
        "T", "give the chance that a unit of each --age fails within this further time", example="720"
    )
    gaps: bool = switch("the rows are one system's successive gaps: test for a trend first", advanced=True)


def run(inputs: Inputs, listener: Listener) -> Report:
    rows = read_life_file(inputs.file, inputs, listener)
    fit = fit_life(
        rows.data(),
        inputs.distribution,
        method=inputs.method,
        x_on_y=inputs.x_on_y,
        beta=inputs.beta,
        bounds=inputs.bounds,
        confidence=inputs.confidence,
    )
    if inputs.gaps or rows.are_gaps:
        fit = unless_trending(fit, [rows.failure_ages])
    return report(fit, inputs.b_life or B_LIVES, inputs.age, inputs.next, rows.unit)


def report(
    fit: LifeFit,
    b_lives: Sequence[float] = B_LIVES,
    ages: Sequence[float] = (),
    further: float | None = None,
    unit: str = "",
) -> Report:
    if further is not None and not ages:
        raise DataError("the chance of failing next needs the age that the unit has reached. Give the age")
    facts, rows = life_facts(fit, b_lives, ages, further)
    facts |= {"unit": unit or None, "r_squared": fit.r_squared, "log_likelihood": fit.log_likelihood, "aicc": aicc(fit)}
    facts["notes"] = cautions(fit)
    if BENT_PLOT in facts["notes"]:  # β then blends the modes, and describes none of them
        facts["pattern"] = facts["beta_meaning"] = None
    heading = f"{title(fit)}: {fit.status}" + ("" if fit.r_squared is None else f", R² {fit.r_squared:.4f}")
    sections: list[Prose | Table] = [
        prose(heading, sample_in_words(fit, unit)),
        life_table(fit, rows),
        prose(fit.message, facts["beta_meaning"] or "", *facts["notes"]),
    ]
    return Report(facts, sections, partial(life_plots.draw_fit, fit, title(fit), unit) if fit.model else None)


def cautions(fit: LifeFit) -> list[str]:
    if fit.model is None:
        return []
    notes = [BENT_PLOT] if fit.method != "weibayes" and plot_is_bent(fit.data, fit.model) else []
    if (unseen := float(fit.model.unreliability(fit.data.youngest))) > _FAR_FROM_WORN_OUT and fit.data.youngest:
        notes.append(
            f"No unit was watched before age {number(fit.data.youngest)}, by which {percent(unseen)} fail. Shorter "
            "lives are extrapolated, and their bounds hold only if the distribution does."
        )
    if (reached := float(fit.model.unreliability(fit.data.oldest))) < _FAR_FROM_WORN_OUT:
        notes.append(
            f"The data end at age {number(fit.data.oldest)}, by which only {percent(reached)} fail. Longer lives are "
            "extrapolated, and their bounds hold only if the distribution does."
        )
    return notes


def title(fit: LifeFit) -> str:
    return f"{_DISTRIBUTION_NAMES.get(fit.distribution, fit.distribution.capitalize())} by {_METHOD_NAMES[fit.method]}"


def sample_in_words(fit: LifeFit, unit: str = "") -> str:
    counts = f"{counted(fit.data.failures, 'failure')}, {counted(fit.data.suspensions, 'suspension')}"
    if fit.data.late_entries:
        counts += f", of which {fit.data.late_entries:,} entered late"
    return f"{counts}; ages in {unit}" if unit else counts


def life_table(fit: LifeFit, rows: Sequence[tuple[str, Estimate]]) -> Table:
    return estimates(rows, fit.confidence, _BOUND_NAMES[fit.uncertainty.method] if fit.uncertainty else "")


def life_facts(
    fit: LifeFit, b_lives: Sequence[float] = B_LIVES, ages: Sequence[float] = (), further: float | None = None
) -> tuple[dict[str, Any], list[tuple[str, Estimate]]]:
    """What a fit says of life: for JSON, and as labelled rows. With no fit the keys stay, and hold nothing."""
    facts: dict[str, Any] = {
        "distribution": fit.distribution,
        "method": fit.method,
        "status": fit.status,
        "message": fit.message,
        "failures": fit.data.failures,
        "suspensions": fit.data.suspensions,
        "late_entries": fit.data.late_entries,
        "parameters": fit.parameters,
        "confidence": fit.confidence,
        "bounds_method": fit.uncertainty and fit.uncertainty.method,
        "bounds": None if fit.least_eta is None else {"eta": {"low": fit.least_eta, "high": None}},
        "mean_life": None,
        "b_lives": [],
        "ages": [],
        "pattern": None,
        "beta_meaning": None,
    }
    if fit.model is None:
        return facts, []
    parameters = {name: fit.parameter(name) for name in fit.model.family.parameter_names}
    facts |= {"bounds": bounds_of(parameters), "mean_life": fit.mean_life()}
    rows = [*parameters.items(), ("mean life", facts["mean_life"])]
    if "beta" in parameters and fit.method != "weibayes" and fit.status is not Status.POOR_FIT:
        facts["pattern"], facts["beta_meaning"] = beta_in_words(parameters["beta"])
    for share in b_lives:
        rows.append((f"B{share:g} life", fit.b_life(share)))
        facts["b_lives"].append({"percent": share, **plain(rows[-1][1])})
    for age in ages:
        at_age = {"reliability": fit.reliability(age), "hazard": fit.hazard(age)}
        rows += [(f"{name} at {number(age)}", estimate) for name, estimate in at_age.items()]
        if further is not None:
            at_age["failure_chance"] = fit.failure_chance(age, further)
            rows.append((f"chance of failing from {number(age)} to {number(age + further)}", at_age["failure_chance"]))
        facts["ages"].append({"age": age, "density": float(fit.model.density(age)), "next": further, **at_age})
    return facts, rows


def bounds_of(parameters: dict[str, Estimate]) -> dict[str, dict[str, float | None]]:
    return {name: {"low": estimate.low, "high": estimate.high} for name, estimate in parameters.items()}


ANALYSIS = Analysis(
    "fit",
    "Fit a life distribution: parameters, bounds and B-lives.",
    EXAMPLE,
    Inputs,
    run,
    plot="the probability plot, contours, reliability and hazard",
)
