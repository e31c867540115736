"""Take one more row of believed readings into the signals' verdicts.

Every signal is measured against its limits and baseline, all in one step. Only those that come near either, or lately
did, are then scored one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.health.duty.examples import Values
from agent.health.duty.fit import Shift
from agent.health.duty.moment import Moment
from agent.health.findings import Finding, Kind
from agent.health.severity import ALARM, LOWEST_WATCH, WARNING, WATCH, Persistent
from agent.health.signals.departure import Allowance, Departures, departures_of
from agent.health.signals.normals import Normals
from agent.health.signals.spec import Block, Mask, SignalLayout, SignalSpec, places_of
from agent.health.signals.table import SignalState, SignalTable
from agent.health.signals.verdict import (
    MOST_FOR_HARMLESS,
    MOST_FOR_UNUSUAL,
    Departure,
    Reading,
    Verdict,
    against_baseline,
    against_limits,
    may_score,
)
from agent.health.signals.window import averages_of, history_stride, with_row

_AT_REST = Persistent()
_SECONDS_PER_DAY = 86_400
_SMOOTHING = 0.3  # the weight of one reading in `ln_rise`


class Yardstick(NamedTuple):
    """The signals' baseline, as it stands at this moment."""

    normals: Normals
    shift: Shift  # for the signals alone
    allowance: Allowance
    is_familiar: bool  # with this duty
    patience_days: float  # for which a departure must last


def while_stopped(layout: SignalLayout, table: SignalTable, fresh: Mask) -> SignalTable:
    """Nothing clears, and no flow is no fault. A high limit on heat still counts: a stopped machine can be on fire."""
    states, judged_utc_s = {}, table.judged_utc_s.copy()
    for place in places_of(fresh & layout.of_block[Block.THERMAL] & ~np.isnan(table.value)):
        signal = layout.signals[place]
        state, verdict = (
            table.state_of(signal.name),
            against_limits(layout, place, table.value.item(place), high_only=True),
        )
        standing = state.standing.updated(verdict.score)
        finding = state.finding if max(standing.score, state.score.score) >= LOWEST_WATCH else None
        if min(verdict.score, standing.score) >= max(WATCH, state.score.score):
            finding, judged_utc_s[place] = _finding(signal, verdict, standing.score), table.utc_s[place]
        states[signal.name] = state._replace(standing=standing, finding=finding)
    return table._replace(judged_utc_s=judged_utc_s).with_states(states)


def remembered(table: SignalTable, settled: Mask, taken: Mask, normals: Normals, shift: Shift) -> SignalTable:
    """With the newest readings in the windows. `taken` are those of the `settled` that may meet their baseline."""
    corrected = np.where(normals.is_ready, shift.corrected(table.value), table.value)
    return table._replace(
        window=with_row(table.window, table.value, settled),
        corrected=with_row(table.corrected, corrected, taken),
        doubt=np.where(taken, np.maximum(shift.doubt, table.doubt * (1 - 2 / (len(table.window) + 1))), table.doubt),
        unrecorded=table.unrecorded + taken,
    )


def while_calm(table: SignalTable, heard: Mask, taken: Mask, shift: Shift) -> SignalTable:
    """Of a row that is `remembered`, and has been found to need no scoring."""
    return table._replace(
        normal=np.where(taken, shift.at_this_duty(table.centre), table.normal),
        judged_utc_s=np.where(heard, table.utc_s, table.judged_utc_s),
    )


def while_running(
    layout: SignalLayout, table: SignalTable, heard: Mask, taken: Mask, yardstick: Yardstick, moment: Moment
) -> tuple[SignalTable, dict[str, float]]:
    """Of a row that is `remembered`: the next table, and the averages that belong in the histories."""
    normals = yardstick.normals
    averages, departures = averages_of(table.corrected, table.value), None
    compared = taken & normals.is_ready & layout.has_baseline
    if np.count_nonzero(normals.is_ready):
        departures = departures_of(table, averages, normals, layout, yardstick.allowance, compared)
        table = _with_departures(table, departures, yardstick, taken, compared)
    table = _scored(layout, table, heard, compared, departures, yardstick, moment)
    levels, recorded = averages.level.tolist(), taken & (table.unrecorded >= history_stride(len(table.window)))
    table = table._replace(unrecorded=table.unrecorded * ~recorded)
    if moment.point is None or moment.point.has_any:
        recorded &= normals.is_ready & yardstick.is_familiar  # or the history would follow the duty
    return table, {layout.names[place]: levels[place] for place in places_of(recorded)}


def _with_departures(
    table: SignalTable, departures: Departures, yardstick: Yardstick, taken: Mask, compared: Mask
) -> SignalTable:
    normals, level, centre = yardstick.normals, departures.level, departures.centre
    learned = taken & normals.is_ready

    def updated(old: Values, new: Values | Mask, where: Mask = compared) -> Values:
        return np.where(where, new, old)

    is_risen = compared & normals.is_ratio & (level > centre)
    ln_rise = np.log(np.divide(level, centre, out=np.ones(len(level)), where=is_risen))
    wear = level - np.clip(level, np.minimum(normals.ranges.low, centre), normals.top)
    return table._replace(
        normal=updated(table.normal, yardstick.shift.at_this_duty(centre), learned),
        centre=updated(table.centre, centre, learned),
        scatter=updated(table.scatter, normals.spread, learned),
        shift=updated(table.shift, departures.shift),
        shifted=updated(table.shifted, departures.shifted),
        peak=updated(table.peak, departures.peak),
        misfit=updated(table.misfit, departures.misfit),
        ln_rise=updated(table.ln_rise, table.ln_rise + _SMOOTHING * (ln_rise - table.ln_rise)),
        wear=updated(table.wear, wear, compared & (not yardstick.shift.is_new_duty)),
    )


def _scored(
    layout: SignalLayout,
    table: SignalTable,
    heard: Mask,
    compared: Mask,
    departures: Departures | None,
    yardstick: Yardstick,
    moment: Moment,
) -> SignalTable:
    judged = heard if moment.is_past_inrush else heard & ~layout.is_operated
    suspects = compared if departures is None else compared & may_score(departures)
    notable = (table.value > layout.clear_to) | (table.value < layout.clear_from) | suspects
    for name in table.unusual:
        notable[layout.places[name]] = True
    states = {}
    for place in places_of(notable & judged):
        signal, value = layout.signals[place], table.value.item(place)
        state, unusual = table.state_of(signal.name), Verdict()
        # A flow may be low only on its way, after a start or a change of speed.
        limited = against_limits(layout, place, value, high_only=not moment.is_primed or moment.is_ramping)
        if departures is not None and suspects[place]:
            partners = tuple(layout.names[other] for other in yardstick.normals.partners_of(place))
            departure = Departure._make([column.item(place) for column in departures])
            telling = _telling_reading(table, place, departure, yardstick.shift)
            reading = Reading(value, telling, table.normal.item(place), partners, moment.is_warmed_up)
            unusual = against_baseline(layout, place, departure, reading)
        verdict, state = _lasting(signal, state, limited, unusual, moment.day, yardstick.patience_days)
        is_blind = (
            signal.baseline and yardstick.normals.is_ready[place] and not (compared[place] and yardstick.is_familiar)
        )
        # A start, a duty that is new and a speed or load that is lost are no cure.
        is_held = is_blind and (state.score.score >= WARNING or not compared[place] or moment.point is None)
        if (is_held or (not moment.is_primed and not state.rising)) and verdict.score < state.score.score:
            verdict = Verdict(state.score.score, rising=state.rising)
        states[signal.name] = _with_verdict(signal, state, verdict)
    return table._replace(judged_utc_s=np.where(judged, table.utc_s, table.judged_utc_s)).with_states(states)


def _telling_reading(table: SignalTable, place: int, departure: Departure, shift: Shift) -> float:
    """The newest that is at least halfway to the level. It is as it was read, unless the duty has changed since."""
    away = departure.level - departure.centre
    for raw, corrected in zip(table.window[::-1, place].tolist(), table.corrected[::-1, place].tolist(), strict=True):
        if (corrected - departure.centre) * away >= away * away / 2:
            return float(corrected * shift.gain[place] + shift.offset[place] if math.isnan(raw) else raw)
    return table.value.item(place)


def _lasting(
    signal: SignalSpec, state: SignalState, limited: Verdict, unusual: Verdict, day: float, patience_days: float
) -> tuple[Verdict, SignalState]:
    """The worse verdict, each as far as it has lasted for long enough."""
    passed = (limited.score >= WARNING, limited.score >= ALARM, unusual.score >= WATCH)
    warned_day, failed_day, departed_day = (
        (day if since is None else since) if is_past else None
        for since, is_past in zip(state.since_days, passed, strict=True)
    )

    def is_short(since_day: float | None, days: float) -> bool:
        return since_day is not None and day - since_day < days - 1e-9

    delay_days, most = signal.delay_s / _SECONDS_PER_DAY, math.inf
    if is_short(failed_day, delay_days):
        most = MOST_FOR_HARMLESS if is_short(warned_day, delay_days) else MOST_FOR_UNUSUAL
    elif is_short(warned_day, delay_days):
        most = MOST_FOR_HARMLESS
    limited = limited._replace(score=min(limited.score, max(most, state.score.score)))
    if is_short(departed_day, max(delay_days, patience_days * (unusual.score < ALARM))):
        unusual = unusual._replace(score=min(unusual.score, state.score.score))
    state = state._replace(since_days=(warned_day, failed_day, departed_day))
    return unusual if unusual.score > limited.score else limited, state


def _with_verdict(signal: SignalSpec, state: SignalState, verdict: Verdict) -> SignalState:
    score = state.score.updated(verdict.score)
    finding = state.finding if score.score >= LOWEST_WATCH else None
    if (
        verdict.reason
        and min(verdict.score, score.score) >= LOWEST_WATCH
        and (verdict.score >= WATCH or finding is None)
    ):
        finding = _finding(signal, verdict, score.score)
    rising = verdict.rising if verdict.reason else state.rising or not any(score.recent)
    return state._replace(score=score, rising=rising, finding=finding, standing=_AT_REST)


def _finding(signal: SignalSpec, verdict: Verdict, score: float) -> Finding:
    """One vibration signal says that something is wrong and not what, so its finding has no confidence."""
    kind = Kind.PROCESS
    if signal.block is Block.THERMAL and verdict.rising:
        kind = Kind.OVERHEATING
    elif signal.block is Block.ELECTRICAL and not verdict.is_shared:
        kind = Kind.ELECTRICAL
    # In coarse steps, so that two faults of much the same weight do not keep changing places.
    confidence = (
        0.0 if signal.block is Block.VIBRATION else 0.75 if score >= ALARM else 0.55 if score >= WARNING else 0.4
    )
    return Finding(kind, signal.name, confidence, (verdict.reason,))
