"""Take an observation into an asset's state."""

import math
from collections.abc import Mapping

import numpy as np

from agent.health.duty import learning, running
from agent.health.duty.baseline import NO_BASELINE
from agent.health.duty.examples import Values
from agent.health.duty.fit import Shift
from agent.health.duty.instruments import Instruments, instruments_of
from agent.health.duty.moment import Moment, Pace, paced
from agent.health.duty.point import OperatingPoint
from agent.health.levels import Status
from agent.health.locations import location
from agent.health.locations.status import Running, has_woken
from agent.health.maintenance import relearn
from agent.health.memory import fitted_to
from agent.health.observation import Capture, Missing, Observation
from agent.health.outlook.trend import History
from agent.health.signals import judging, signals
from agent.health.signals.detachment import with_detached
from agent.health.signals.readings import after_readings
from agent.health.signals.signals import Signals
from agent.health.signals.spec import Mask
from agent.health.spec import AssetSpec
from agent.health.state import AssetState, Course
from agent.health.waveform.analysis import CaptureAnalysis, analyze_capture

_SECONDS_PER_DAY = 86_400
_LONGEST_STEP_DAYS = 120.0  # longer than any round of measurements, so a longer one is the clock being set
_NO_HISTORY = History()


def take_in(spec: AssetSpec, state: AssetState, observation: Observation) -> AssetState:
    state, fresh = _with_readings(spec, state, observation)
    has_row = bool(np.count_nonzero(fresh))
    instruments = instruments_of(observation, spec.rpm, _highest_duty(spec, state, observation))
    turning = running.is_turning(spec, state, instruments)
    analyses = _analyses(spec, observation, instruments.rpm if instruments.is_at_speed else None)
    if running.was_only_shaken(state, turning) or (
        observation.running is None
        and observation.rpm is None
        and _was_on_standby(spec, state, turning, analyses, has_row)
    ):
        state, _ = _with_readings(spec, relearn(state), observation)
        state = state._replace(course=state.course._replace(stopped=True))
    step_days = _step_days(state.course, observation)
    state = _with_time(spec, state, observation, step_days, turning, has_row)
    if observation.captures:
        state = _with_captures(spec, state, observation, analyses, _running(state.course, instruments, turning))
    stopped = running.is_stopped(spec, state, turning, _usual(spec, state), "speed" in instruments.lost)
    state = _with_motion(spec, state, stopped)
    if not stopped:
        instruments = _doubted(instruments, turning, _moment(state.course))
    state = _with_lost_duty(state, instruments.lost)
    if not has_row:
        return state
    if stopped or running.is_running_down(spec, state, turning):
        return _with_standing_row(spec, state, fresh)
    point = OperatingPoint.of(instruments.rpm, instruments.load) if instruments.is_duty_known else None
    return _with_running_row(spec, state, fresh, point, turning)


def _with_readings(spec: AssetSpec, state: AssetState, observation: Observation) -> tuple[AssetState, Mask]:
    state = fitted_to(spec, state)
    table, fresh = after_readings(
        spec.layout, state.signals, observation.signals, observation.utc_s, state.course.stopped
    )
    return state._replace(signals=table), fresh


def _highest_duty(spec: AssetSpec, state: AssetState, observation: Observation) -> tuple[float, float]:
    if observation.rpm is None and observation.load is None:
        return 0.0, 0.0
    rpm, load = state.signal_baseline.model.highest_duty
    for place in spec.locations:
        shaft_rpm, own_load = state.location_baselines.get(place.name, NO_BASELINE).model.highest_duty
        rpm, load = max(rpm, shaft_rpm / place.shaft_ratio), max(load, own_load)
    return rpm, load


def _usual(spec: AssetSpec, state: AssetState) -> Values:
    """What each signal reads while the machine runs, from its first rows on."""
    return state.signal_baseline.model.ranges.centre[: len(spec.signals)]


def _analyses(spec: AssetSpec, observation: Observation, measured_rpm: float | None) -> dict[str, CaptureAnalysis]:
    return {
        place.name: analyze_capture(capture, place, measured_rpm or spec.rpm, spec, measured=bool(measured_rpm))
        for place in spec.locations
        if isinstance(capture := observation.captures.get(place.name), Capture)
    }


def _was_on_standby(
    spec: AssetSpec, state: AssetState, turning: bool | None, analyses: Mapping[str, CaptureAnalysis], has_row: bool
) -> bool:
    return (has_row and running.has_woken(spec, state, turning, _usual(spec, state))) or any(
        has_woken(analysis, state.locations[name], state.location_baselines.get(name, NO_BASELINE))
        for name, analysis in analyses.items()
    )


def _with_time(
    spec: AssetSpec, state: AssetState, observation: Observation, step_days: float, turning: bool | None, has_row: bool
) -> AssetState:
    before = state.course
    pace = before.pace
    if turning is False:
        rows = pace.defiant_rows
        if has_row:
            rows = rows + 1 if running.is_defiant(spec, state, _usual(spec, state)) else 0
        # It stopped at some time since the last observation.
        stood_s = pace.stood_s + step_days * _SECONDS_PER_DAY * (1.0 if pace.stood_s else 0.5)
        is_unvouched = pace.is_unvouched or not running.has_learned(state)
        pace = pace._replace(stood_s=stood_s, defiant_rows=rows, is_unvouched=is_unvouched)
    elif pace.stood_s or pace.defiant_rows or pace.is_unvouched:
        pace = pace._replace(stood_s=0.0, defiant_rows=0, is_unvouched=pace.is_unvouched and turning is None)
    course = before._replace(
        day=before.day + (0.0 if before.stopped else step_days),
        utc_s=observation.utc_s,
        last_step_days=step_days or before.last_step_days,
        pace=pace._replace(
            calendar_day=pace.calendar_day + step_days, is_witnessed=pace.is_witnessed or turning is not None
        ),
    )
    return state._replace(course=course)


def _with_motion(spec: AssetSpec, state: AssetState, stopped: bool) -> AssetState:
    course, is_fading = state.course, running.is_fading(spec, state)
    if stopped == course.stopped and is_fading == (course.fading_since_day is not None):
        return state
    if course.stopped and not stopped:
        course = course._replace(started_day=course.day - course.last_step_days / 2)
    elif stopped and not course.stopped and course.started_day is not None:
        course = course._replace(pace=course.pace._replace(last_run_days=course.day - course.started_day))
    fading_since_day = course.day if course.fading_since_day is None else course.fading_since_day
    return state._replace(
        course=course._replace(stopped=stopped, fading_since_day=fading_since_day if is_fading else None)
    )


def _with_lost_duty(state: AssetState, lost: Mapping[str, Missing]) -> AssetState:
    if not lost and not state.course.lost_duty:
        return state
    course = state.course._replace(
        lost_duty={name: why.reason for name, why in lost.items()},
        duty_causes={name: why.cause for name, why in lost.items() if why.cause},
        faulty_duty=tuple(name for name, why in lost.items() if why.sensor_fault),
    )
    return state._replace(course=course)


def _doubted(instruments: Instruments, turning: bool | None, moment: Moment) -> Instruments:
    """Without those that a running machine belies."""
    for name, says_so in (("running", instruments.running), ("speed", instruments.is_at_speed)):
        if says_so is False:
            instruments = instruments.without(name, "it reads as stopped while the machine runs")
    if turning is False and instruments.running is None and instruments.is_at_speed is None:
        instruments = instruments.without("current", "it reads as stopped while the machine runs")
    if instruments.is_unloaded and moment.is_primed:
        instruments = instruments.without("load", "it reads nothing while the machine runs")
    return instruments


def _moment(course: Course, point: OperatingPoint | None = None, pace: Pace | None = None) -> Moment:
    run_s = math.inf if course.started_day is None else (course.day - course.started_day) * _SECONDS_PER_DAY
    pace = pace or course.pace
    running_days, days = course.day - course.signals_day, pace.calendar_day - pace.signals_calendar_day
    return Moment(point, course.day, running_days, days, run_s, pace, course.utc_s or 0.0)


def _with_standing_row(spec: AssetSpec, state: AssetState, fresh: Mask) -> AssetState:
    table = judging.while_stopped(spec.layout, state.signals, fresh)
    baseline = learning.passed_over(state.signal_baseline, signals.schedule_of(spec), state.course.day)
    own = Signals(table, state.signal_baseline, state.signal_normals)
    if baseline is not state.signal_baseline:
        own = signals.with_baseline(spec, own, baseline, _moment(state.course))
    return state._replace(signals=own.table, signal_baseline=own.baseline)


def _with_running_row(
    spec: AssetSpec, state: AssetState, fresh: Mask, point: OperatingPoint | None, turning: bool | None
) -> AssetState:
    course, table, baseline = state.course, state.signals, state.signal_baseline
    pace, anchor = paced(course.pace, course.point, point, course.day - course.signals_day)
    moment = _moment(course, point, pace)
    shift, idle = baseline.model.shift_at(point), np.zeros(len(fresh), bool)
    if turning and moment.is_up_to_speed:
        table, idle = with_detached(spec, table, fresh, _least(spec, state, shift))
    heard = fresh & ~np.isnan(table.value)
    own, levels = signals.after_row(spec, Signals(table, baseline, state.signal_normals), heard, idle, shift, moment)
    pace = pace._replace(signals_calendar_day=pace.calendar_day)
    return state._replace(
        course=course._replace(point=anchor, signals_day=course.day, pace=pace),
        signals=own.table,
        signal_baseline=own.baseline,
        signal_normals=own.normals,
        histories=_with_points(state.histories, course.day, levels),
    )


def _least(spec: AssetSpec, state: AssetState, shift: Shift) -> Values:
    """The lowest that each signal's usual level can be at this duty."""
    least = shift.at_this_duty(state.signal_baseline.model.ranges.centre) * np.exp(-np.minimum(shift.doubt, 10.0))
    return least[: len(spec.signals)]


def _with_points(histories: Mapping[str, History], day: float, values: Mapping[str, float]) -> Mapping[str, History]:
    if not values:
        return histories
    return {**histories, **{name: histories.get(name, _NO_HISTORY).added(day, value) for name, value in values.items()}}


def _running(course: Course, instruments: Instruments, turning: bool | None) -> Running:
    assert course.utc_s is not None
    return Running(
        utc_s=course.utc_s,
        day=course.day,
        calendar_day=course.pace.calendar_day,
        turning=turning,
        has_run_down=course.pace.stood_s >= running.RUN_DOWN_S,
        speed_is_measured=bool(instruments.is_at_speed),
        load=instruments.load,
        point_is_known=instruments.is_duty_known,
    )


def _with_captures(
    spec: AssetSpec, state: AssetState, observation: Observation, analyses: Mapping[str, CaptureAnalysis], now: Running
) -> AssetState:
    places, baselines, histories = dict(state.locations), dict(state.location_baselines), state.histories
    for name, place in state.locations.items():
        if isinstance(capture := observation.captures.get(name), Missing):
            status = Status.FAULTY if capture.sensor_fault else Status.OFFLINE
            places[name] = location.without_data(place, status, (capture.reason,), observation.utc_s, capture.cause)
        elif name in analyses:
            places[name], learned, rises = location.after_capture(
                spec, place, baselines.get(name, NO_BASELINE), analyses[name], now
            )
            if learned.lessons:
                baselines[name] = learned
            histories = _with_points(histories, now.day, {f"{name}.{level}": rise for level, rise in rises.items()})
    return state._replace(locations=places, location_baselines=baselines, histories=histories)


def _step_days(course: Course, observation: Observation) -> float:
    if observation.elapsed_s is not None:
        return max(0.0, observation.elapsed_s) / _SECONDS_PER_DAY
    if course.utc_s is None:
        return 0.0
    step_days = (observation.utc_s - course.utc_s) / _SECONDS_PER_DAY
    return step_days if 0 <= step_days <= _LONGEST_STEP_DAYS else course.last_step_days
