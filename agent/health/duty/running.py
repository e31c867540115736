"""Whether the machine runs, by the best witness that there is.

In order: a run flag and the speed, the motor's current, the waveforms, the overall levels, and the process. Vibration
that is plainly a running machine's overrules the instruments, since they may be what has failed.
"""

import math
from collections.abc import Iterator
from statistics import median

import numpy as np

from agent.health.duty import modes
from agent.health.duty.examples import Values
from agent.health.duty.instruments import Instruments
from agent.health.duty.modes import Level, Shaking
from agent.health.levels import Status, is_raised
from agent.health.signals.spec import Mask, places_of
from agent.health.signals.table import SignalTable, known
from agent.health.spec import AssetSpec, Block
from agent.health.state import AssetState

RUN_DOWN_S = 120.0  # a machine that still shakes, or a motor that still draws less, after this long is not stopping
# A neighbour can shake a standing machine, but not harder than it shakes itself.
SHAKING_RATIO = 1.5
_IDLE_SHARE = 0.05
_COASTING_FALL = 0.03
_DEFIANT_ROWS = 3


def is_turning(spec: AssetSpec, state: AssetState, instruments: Instruments) -> bool | None:
    """None where no instrument can tell, or two disagree."""
    if said := {instruments.running, instruments.is_at_speed} - {None}:
        return said.pop() if len(said) == 1 else None
    drives = _drives(spec, state)
    if drives and all(_are_idle(state.signals)[drives].tolist()):
        return False
    # Until a waveform has shown the machine running, a small current may be only the meter's offset.
    is_proven = not spec.locations or any(place.score.recent for place in state.locations.values())
    return True if drives and is_proven else None


def levels_of(
    spec: AssetSpec, table: SignalTable, usual: Values, places: tuple[int, ...], row: Values | None = None
) -> Iterator[Level]:
    """Of those overall levels that have a value: today's, or that in `row`."""
    values = table.value if row is None else row
    for place in places:
        if not math.isnan(value := values.item(place)):
            yield Level(value, spec.signals[place].quiet, known(usual.item(place)))


def is_defiant(spec: AssetSpec, state: AssetState, usual: Values) -> bool:
    """The overall levels are those of a running machine, or worse."""
    layout, table = spec.layout, state.signals
    for place in layout.levels:
        is_limited = bool(layout.high_edges[place]) and table.value.item(place) >= layout.high_edges[place][2]
        is_loud = table.value.item(place) >= max(SHAKING_RATIO * usual.item(place), layout.signals[place].quiet or 0.0)
        if is_limited or (is_loud and not math.isnan(usual.item(place))):
            return True
    return Shaking.of(levels_of(spec, table, usual, layout.levels)).is_running


def is_stopped(spec: AssetSpec, state: AssetState, turning: bool | None, usual: Values, speed_is_lost: bool) -> bool:
    """`usual` is what each signal reads while the machine runs, as far as that has been seen."""
    table, pace = state.signals, state.course.pace
    if turning is not None:
        is_shaking = pace.defiant_rows >= _DEFIANT_ROWS and pace.stood_s >= RUN_DOWN_S
        is_felt = any(place.status is Status.GOOD and place.defies_stop for place in state.locations.values())
        return not (turning or is_shaking or is_felt)
    statuses = {place.status for place in state.locations.values()}
    if statuses & {Status.GOOD, Status.STILL}:
        return Status.GOOD not in statuses
    if next(levels_of(spec, table, usual, spec.layout.levels), None):
        return _are_all_standing(spec, table, usual) or _has_yet_to_start(spec, table, usual)
    # No flow alone may be a pump running dry. It takes two, or a drive that has lost its power too.
    process = places_of(spec.layout.of_block[Block.PROCESS] & (np.abs(table.normal) > 0) & ~np.isnan(table.value))
    drive_is_off = speed_is_lost or any(
        table.state_of(table.names[place]).status is Status.OFFLINE for place in spec.layout.drives
    )
    return bool(process) and len(process) + drive_is_off >= 2 and all(_are_idle(table)[process].tolist())


def has_woken(spec: AssetSpec, state: AssetState, turning: bool | None, usual: Values) -> bool:
    """The current or the levels have leapt from next to nothing: what was learned was a machine on standby."""
    table, layout = state.signals, spec.layout
    if drives := _drives(spec, state):
        return all(
            0 < abs(usual.item(place)) < _IDLE_SHARE * abs(readings.item(place))
            for place in drives
            for readings in (table.value, table.previous)
        )
    if turning is not None or spec.locations or not _has_only_been_quiet(spec, state):
        return False
    if not modes.is_first_start(levels_of(spec, table, usual, layout.levels)):
        return False
    # One knock is no start, and nor is a level that has crept up.
    oldest = table.window[np.isnan(table.window).argmin(axis=0), np.arange(len(table.names))]
    was = Shaking.of(levels_of(spec, table, usual, layout.levels, oldest)).share
    return (
        modes.is_first_start(levels_of(spec, table, usual, layout.levels, table.previous))
        and (was or 0.0) < SHAKING_RATIO
    )


def was_only_shaken(state: AssetState, turning: bool | None) -> bool:
    """Instruments that were overruled from the first now show a start, so they work: it was a neighbour that ran.

    They may also just have been mended, so a raised level is not given up for it.
    """
    course = state.course
    return bool(turning) and course.pace.is_unvouched and has_learned(state) and not is_raised(course.level)


def has_learned(state: AssetState) -> bool:
    baselines = (state.signal_baseline, *state.location_baselines.values())
    return any(lesson.rows for baseline in baselines for lesson in baseline.lessons)


def may_be_on_standby(spec: AssetSpec, state: AssetState) -> bool:
    """Nothing says whether it runs, and it has only ever been as quiet as a standing machine."""
    return not state.course.pace.is_witnessed and not spec.locations and _has_only_been_quiet(spec, state)


def is_fading(spec: AssetSpec, state: AssetState) -> bool:
    """The first sign of a stop: the motor's current falls away or, with none measured, the process is at nothing."""
    table = state.signals
    if drives := _drives(spec, state):
        return any(_is_falling_away(table, place) for place in drives)
    if Block.PROCESS not in spec.layout.block_sizes:
        return False
    usual = np.abs(table.normal)
    is_at_nothing = (usual > 0) & (np.abs(table.value) <= _IDLE_SHARE * usual)
    return bool(places_of(is_at_nothing & spec.layout.of_block[Block.PROCESS]))


def is_running_down(spec: AssetSpec, state: AssetState, turning: bool | None) -> bool:
    """Or perhaps stopped, with the waveform that would tell still to come."""
    course = state.course
    if course.fading_since_day is None:
        return False
    if _drives(spec, state):
        return (course.day - course.fading_since_day + course.last_step_days / 2) * 86_400 < RUN_DOWN_S
    places = [place for place in state.locations.values() if place.status is Status.GOOD]
    return turning is None and bool(places) and all(place.day < course.fading_since_day for place in places)


def _are_all_standing(spec: AssetSpec, table: SignalTable, usual: Values) -> bool:
    """Of the sensors of overall levels that have a value."""
    if not np.count_nonzero(table.value < modes.FALLEN_SHARE * usual):
        return False
    sensors = (list(levels_of(spec, table, usual, places)) for places in spec.layout.sensors)
    return all(Shaking.of(levels).is_standing for levels in sensors if levels)


def _has_only_been_quiet(spec: AssetSpec, state: AssetState) -> bool:
    usual = state.signal_baseline.model.ranges.centre
    return modes.may_be_standby(levels_of(spec, state.signals, usual, spec.layout.levels_in_known_units))


def _has_yet_to_start(spec: AssetSpec, table: SignalTable, usual: Values) -> bool:
    """It is as quiet as a standing machine, and each flow or pressure that has a low limit is still at nothing."""
    levels = levels_of(spec, table, usual, spec.layout.levels)
    if not all(level.usual is None and level.quiet and level.value < level.quiet for level in levels):
        return False
    at_nothing = [
        abs(table.value.item(place)) < _IDLE_SHARE * limit
        for place, signal in enumerate(spec.signals)
        if signal.block is Block.PROCESS and (limit := signal.warn_low or signal.fail_low)
    ]
    return bool(at_nothing) and all(at_nothing)


def _drives(spec: AssetSpec, state: AssetState) -> list[int]:
    """The places of those that have a value."""
    return [place for place in spec.layout.drives if not math.isnan(state.signals.value.item(place))]


def _are_idle(table: SignalTable) -> Mask:
    usual = table.normal
    if np.count_nonzero(is_learning := np.isnan(usual)):
        usual = np.where(is_learning, np.fmax.reduce(table.window), usual)
    return np.asarray(np.abs(table.value) <= np.fmax(_IDLE_SHARE * np.abs(usual), 0.0))


def _is_falling_away(table: SignalTable, place: int) -> bool:
    """Below all that it has lately been, and below anything that it was while learning."""
    window, value, normal = table.window_of(place), table.value.item(place), known(table.normal.item(place))
    if len(window) < 2 or value >= min(window):
        return False
    if normal is None:
        return value < median(window) / 2
    return value < min((1 - _COASTING_FALL) * median(window), normal - 2 * table.scatter.item(place))
