"""Choose the one indicator that leads an asset's decline."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from agent.health.findings import Finding, Kind
from agent.health.levels import Status
from agent.health.outlook.trend import FEWEST_POINTS, History, Series, without_outliers
from agent.health.severity import ALARM, LOWEST_WATCH, iso_zones_mm_s
from agent.health.signals.spec import SignalLayout
from agent.health.signals.table import SignalState, SignalTable, known
from agent.health.signals.window import history_lag
from agent.health.spec import AssetSpec, Block, SignalSpec
from agent.health.state import TRENDED_UNITS, AssetState, Gauge, LocationState

# Bearings run to failure end at 2 to 30 times their baseline acceleration, and half of them by about 6.
_FAILURE_RATIOS = {"acceleration": 6.0, "high_band": 12.0}


class Indicator(NamedTuple):
    name: str
    unit: str
    value: float
    normal: float | None
    limit: float | None
    limit_is_guess: bool  # from how other bearings ended, not from the site file or a standard
    falling: bool
    scatter: float  # in ln
    score: float  # of the location or signal that it belongs to
    is_fresh: bool
    location: str | None = None  # None for a signal
    limit_is_stated: bool = False  # the site file calls it failure. An ISO zone's edge is none
    is_vibration: bool = True  # and rising, so that the wear law applies
    lag_points: float = 0.0  # of its history, behind its readings

    @property
    def key(self) -> str:
        """Whose decline it tells of. A location's levels tell of one, whichever of them leads."""
        return self.name if self.location is None or self.limit_is_stated else self.location

    @property
    def zero(self) -> float:
        """What a logarithm measures from: 0, unless the way to the limit touches or lies below it."""
        if self.normal is None or self.limit is None or min(self.normal, self.limit) > 0:
            return 0.0
        return min(self.normal, self.limit) - (abs(self.limit - self.normal) or 1.0)

    @property
    def ln_limit(self) -> float | None:
        """The rise, in ln, from normal to the limit."""
        if self.normal is None or self.limit is None:
            return None
        return abs(math.log((self.limit - self.zero) / (self.normal - self.zero)))

    @property
    def is_past_limit(self) -> bool:
        return self.limit is not None and (self.value <= self.limit if self.falling else self.value >= self.limit)

    @property
    def pf_position(self) -> float | None:
        """(current − baseline) ÷ (threshold − baseline)."""
        if self.normal is None or self.limit is None or self.limit == self.normal:
            return None
        return 1.0 if self.is_past_limit else (self.value - self.normal) / (self.limit - self.normal)


def leading_indicator(spec: AssetSpec, state: AssetState, fault: Finding | None) -> Indicator | None:
    """That of the likeliest fault's location, or else of the worst source.

    On a healthy machine it is always the same one, so that a subscriber's chart keeps its unit.
    """

    def rank(indicator: Indicator) -> tuple[bool, float, bool]:
        is_faulty = fault is not None and fault.location == indicator.location
        is_urgent = indicator.is_past_limit and indicator.limit_is_stated and indicator.score >= ALARM
        return (
            is_faulty or is_urgent,
            indicator.score if indicator.score >= LOWEST_WATCH else 0.0,
            indicator.limit is not None,
        )

    layout, table = spec.layout, state.signals
    if candidates := _candidates(spec, state, fault):
        return max(candidates, key=rank)
    limited = (each for each in _of_signals(layout, table, layout.may_have_limit) if each.limit is not None)
    return next(limited, None) or next(_of_signals(layout, table, range(len(layout.names))), None)


def raised_indicators(spec: AssetSpec, state: AssetState, fault: Finding | None) -> list[Indicator]:
    return [each for each in _candidates(spec, state, fault) if each.score >= LOWEST_WATCH]


def _candidates(spec: AssetSpec, state: AssetState, fault: Finding | None) -> list[Indicator]:
    layout, table = spec.layout, state.signals
    raised = [layout.places[name] for name, each in table.unusual.items() if (each.held_score or 0.0) >= LOWEST_WATCH]
    return [*_of_locations(spec, state, fault.kind if fault else None), *_of_signals(layout, table, raised)]


def rise_of(indicator: Indicator, history: History) -> Series | None:
    """The history as ln(value ÷ normal), turned so that worse is up. None if it is too short, or not positive."""
    days, values, weights = history.series()
    if len(days) < FEWEST_POINTS:
        return None
    values = without_outliers(values)
    if indicator.location is not None:  # stored this way, so that every speed shares one history
        return Series(days, values, weights)
    values = values - indicator.zero
    first = len(values) - int(np.argmax(np.append(values[::-1], 0) <= 0))
    reference = values[-1] if indicator.normal is None else indicator.normal - indicator.zero
    if reference <= 0 or len(values) - first < FEWEST_POINTS:
        return None
    rise = np.log(values[first:] / reference)
    return Series(days[first:], -rise if indicator.falling else rise, weights[first:])


def _of_locations(spec: AssetSpec, state: AssetState, kind: Kind | None) -> Iterator[Indicator]:
    """Each one's leading level, and then its velocity if that has a stated limit."""
    for location in spec.locations:
        name, fail_mm_s, edges = location.name, location.fail_mm_s, location.own_edges_mm_s
        if (place := state.locations[name]).gauges:
            limit_mm_s = fail_mm_s or (edges[3] if edges else iso_zones_mm_s(spec.iso_class)[2])
            level = _leading_level(place, kind, limit_mm_s)
            yield _of_level(name, place, level, limit_mm_s, is_stated=bool(fail_mm_s) and level == "velocity")
            if fail_mm_s and level != "velocity" and "velocity" in place.gauges and place.is_raised:
                yield _of_level(name, place, "velocity", fail_mm_s, is_stated=True)


def _of_level(name: str, place: LocationState, level: str, limit_mm_s: float, *, is_stated: bool) -> Indicator:
    gauge = place.gauges[level]
    is_guess = level != "velocity" and gauge.normal is not None
    # The loudest channel reaches a limit first. It is taken to rise like the one that has risen most.
    louder = gauge.highest / gauge.value if is_stated and gauge.highest and gauge.value else 1.0
    return Indicator(
        name=f"{name}.{level}",
        unit=TRENDED_UNITS[level],
        value=gauge.value * louder,
        normal=gauge.normal and gauge.normal * louder,
        limit=(gauge.normal or 0.0) * _FAILURE_RATIOS[level] if is_guess else limit_mm_s,
        limit_is_guess=is_guess,
        falling=False,
        scatter=gauge.scatter,
        score=place.held_score,
        is_fresh=place.status is Status.GOOD and gauge.is_fresh,
        location=name,
        limit_is_stated=is_stated,
    )


def _leading_level(place: LocationState, kind: Kind | None, velocity_limit_mm_s: float) -> str:
    """Velocity leads what shakes the machine, and is the last to show a bearing."""
    gauges = place.gauges
    if "acceleration" not in gauges:
        return next(iter(gauges))
    overall, high = _worst_excess(place.excess, "acceleration"), _worst_excess(place.excess, "high_band")
    if "velocity" in gauges and place.is_raised:
        shakes = (
            kind.traits.shakes if kind else _velocity_leads(gauges["velocity"], velocity_limit_mm_s, max(overall, high))
        )
        if shakes:
            return "velocity"
    hidden_in_overall = high >= math.log(2) and overall < high / 3
    return "high_band" if hidden_in_overall and "high_band" in gauges else "acceleration"


def _velocity_leads(velocity: Gauge, limit_mm_s: float, acceleration_excess: float) -> bool:
    return velocity.value >= limit_mm_s or acceleration_excess < math.log(1.3)


def _worst_excess(excess: Mapping[str, float], level: str) -> float:
    return max([value for name, value in excess.items() if name.startswith(level)], default=0.0)


def _of_signals(layout: SignalLayout, table: SignalTable, places: Iterable[int]) -> Iterator[Indicator]:
    for place in places:
        if (value := known(table.corrected.item(-1, place))) is not None:
            signal, normal, scatter = layout.signals[place], table.centre.item(place), table.scatter.item(place)
            lag_points = history_lag(len(table.window))
            yield _of_signal(signal, table.state_of(signal.name), value, known(normal), scatter, lag_points)


def _of_signal(
    signal: SignalSpec, state: SignalState, value: float, normal: float | None, scatter: float, lag_points: float
) -> Indicator:
    falling = (
        not state.rising
        if (state.held_score or 0.0) >= LOWEST_WATCH
        else signal.fail is None and signal.fail_low is not None
    )
    limit = signal.fail_low if falling else signal.fail
    is_guess = limit is None and not falling and signal.block is Block.VIBRATION and normal is not None and normal > 0
    return Indicator(
        name=signal.name,
        unit=signal.unit,
        value=value,
        normal=normal,
        limit=(normal or 0.0) * _FAILURE_RATIOS["acceleration"] if is_guess else limit,
        limit_is_guess=is_guess,
        falling=falling,
        scatter=scatter / (normal if normal > 0 else abs((limit or 0.0) - normal) or 1.0)
        if normal is not None
        else 0.0,
        score=state.held_score or 0.0,
        is_fresh=state.status is Status.GOOD,
        limit_is_stated=limit is not None,
        is_vibration=signal.block is Block.VIBRATION and not falling,
        lag_points=lag_points,
    )
