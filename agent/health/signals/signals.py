"""One row of a running machine's signals: judge it, and then learn from it."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agent.health.duty import learning
from agent.health.duty.baseline import Baseline, Lesson, Model
from agent.health.duty.examples import Values
from agent.health.duty.fit import Shift
from agent.health.duty.learning import Row, Schedule
from agent.health.duty.moment import Moment
from agent.health.duty.point import OperatingPoint
from agent.health.severity import ALARM, LOWEST_WATCH, WARNING
from agent.health.signals.calm import may_go_unscored
from agent.health.signals.departure import Allowance
from agent.health.signals.judging import Yardstick, remembered, while_calm, while_running
from agent.health.signals.normals import Normals
from agent.health.signals.spec import Block, Mask, SignalLayout
from agent.health.signals.table import USUAL, SignalState, SignalTable
from agent.health.signals.window import averages_of
from agent.health.spec import AssetSpec

LEARNING_ROWS, LEARNING_DAYS = 100, 1.0
# A departure must last for this share of the time that its baseline has watched, since a day of readings a second
# cannot have told us what happens for a few of them.
_PATIENCE_SHARE, _MOST_PATIENCE_DAYS = 0.001, 2 / 1440


class Signals(NamedTuple):
    table: SignalTable
    baseline: Baseline
    normals: Normals | None  # derived from the baseline, and made again when that changes


def schedule_of(spec: AssetSpec) -> Schedule:
    return Schedule(spec.learn, LEARNING_ROWS, LEARNING_DAYS)


def lesson_progress(spec: AssetSpec, baseline: Baseline) -> float:
    """Of the signals that have yet to be learned. 0 if no lesson is under way."""
    is_learning = any(not group.is_ready for group in baseline.model.groups)
    return round(learning.progress_of(baseline, schedule_of(spec)), 3) * is_learning


def after_row(
    spec: AssetSpec, signals: Signals, heard: Mask, idle: Mask, shift: Shift, moment: Moment
) -> tuple[Signals, Mapping[str, float]]:
    """And the averages that belong in the histories. `idle` signals feel too little to be held against a baseline."""
    layout, (table, baseline, normals), schedule = spec.layout, signals, schedule_of(spec)
    if normals is None or normals.model is not baseline.model:
        normals = Normals(baseline.model, layout, len(table.window))
    if moment.is_new_duty:
        table = table._replace(window=np.full_like(table.window, math.nan))
    usable = ~idle if moment.is_primed else ~idle & ~layout.is_operated & moment.is_up_to_speed
    settled = heard & usable
    # Without the speed or load, only heat and vibration can be judged: they are bad at any duty.
    taken = settled if moment.point else settled & ~layout.is_operated
    own_shift = _lagging(layout, baseline.model, shift, moment)
    table = remembered(table, settled, taken, normals, own_shift)
    if _is_routine(baseline, schedule, shift, moment) and may_go_unscored(layout, table, heard, normals, moment.utc_s):
        assert moment.point is not None
        if np.count_nonzero(settled) and learning.has_more_to_learn(baseline, schedule, moment.point, shift):
            baseline = learning.counted(baseline, moment.running_days, moment.days)
        return Signals(while_calm(table, heard, taken, own_shift), baseline, normals), {}

    yardstick = _yardstick(baseline, normals, own_shift, schedule, moment)
    table, levels = while_running(layout, table, heard, taken, yardstick, moment)
    if moment.point is None or not np.count_nonzero(settled):
        baseline = learning.passed_over(baseline, schedule, moment.day)
    elif learning.has_more_to_learn(baseline, schedule, moment.point, shift) or np.count_nonzero(
        heard & ~normals.is_ready
    ):
        baseline = learning.taught(baseline, _row(layout, table, usable, moment), shift, schedule)
        if shift.is_new_duty and baseline.model is not signals.baseline.model:
            # The latest readings were corrected by a guess, and now need not be.
            known = _of_signals(baseline.model.shift_at(moment.point), len(heard)).corrected(table.window)
            table = table._replace(corrected=np.where(np.isnan(known), table.corrected, known))
    return with_baseline(spec, Signals(table, signals.baseline, normals), baseline, moment), levels


def with_baseline(spec: AssetSpec, signals: Signals, baseline: Baseline, moment: Moment) -> Signals:
    """And with the normal of those signals that have just been learned."""
    table, count = signals.table, len(spec.signals)
    is_ready = baseline.model.is_ready[:count]
    if np.count_nonzero(is_new := is_ready & ~signals.baseline.model.is_ready[:count]):
        shift, centre = _of_signals(baseline.model.shift_at(moment.point), count), baseline.model.ranges.centre[:count]
        table = table._replace(
            corrected=np.where(is_new, shift.corrected(table.window), table.corrected),
            normal=np.where(is_new, shift.at_this_duty(centre), table.normal),
            centre=np.where(is_new, centre, table.centre),
        )
    return Signals(table, baseline, signals.normals)


def accepted(
    layout: SignalLayout, table: SignalTable, baseline: Baseline, point: OperatingPoint, which: Mask
) -> tuple[SignalTable, Baseline]:
    """With what these signals last did on the running machine as part of their normal, and their verdicts at rest."""
    values = _present_values(layout, table._replace(value=np.zeros(len(which))))
    columns = np.concatenate([which, *[which[layout.fluttering]] * 2])
    at_rest: dict[str, Any] = {
        key: getattr(table, key) * ~which for key in ("shift", "shifted", "misfit", "ln_rise", "wear")
    }
    states = {
        name: SignalState(state.status, state.note, score=USUAL.score, cause=state.cause)
        for name, state in table.unusual.items()
        if which[layout.places[name]] and state.held_score is not None
    }
    return table._replace(**at_rest).with_states(states), baseline.accepting(point, values, columns)


def _present_values(layout: SignalLayout, table: SignalTable) -> Values:
    """The level of each of the baseline's columns, over the latest readings at this duty."""
    averages = averages_of(table.window, table.value)
    level = np.where(layout.of_block[Block.VIBRATION], averages.upper, averages.level)
    # Over the corrected readings, as it is when it is judged.
    steps = averages_of(table.corrected, table.value)
    derived = (np.array([steps.roughness, steps.step_squared]) + 0 * level)[:, layout.fluttering]
    return np.concatenate([level, *derived])


def _is_routine(baseline: Baseline, schedule: Schedule, shift: Shift, moment: Moment) -> bool:
    """A stated `learn` may be minutes long, and then so is all that the baseline is asked to notice."""
    if moment.point is None or not moment.is_primed or schedule.stated_rows:
        return False
    return not learning.wants_example(baseline, schedule, moment.point, shift)


def _lagging(layout: SignalLayout, model: Model, shift: Shift, moment: Moment) -> Shift:
    """The signals' share of `shift`. Heat follows a change of duty over an hour, and a process over some seconds."""
    shift = _of_signals(shift, count := len(layout.names))
    if moment.point is None or not moment.point.has_any:
        return shift
    process, heat = np.abs(np.array([moment.point.minus(lag) for lag in moment.lags]) @ model.slopes[:, :count])
    return shift._replace(doubt=shift.doubt + process * layout.is_operated + heat * layout.of_block[Block.THERMAL])


def _yardstick(baseline: Baseline, normals: Normals, shift: Shift, schedule: Schedule, moment: Moment) -> Yardstick:
    model, count = baseline.model, len(shift.gain)
    youth = np.zeros(len(model.columns.names))
    for places, lesson in zip(model.places, baseline.lessons, strict=True):
        youth[places] = learning.youth_of(lesson, schedule)
    oldest = baseline.lessons[0] if baseline.lessons else Lesson()
    return Yardstick(
        normals,
        shift,
        Allowance.of(youth[:count], moment.day - oldest.ready_day),
        moment.point is not None and shift.is_familiar,
        # An average that has departed has done so since the last reading at least.
        max(0.0, min(_PATIENCE_SHARE * oldest.days, _MOST_PATIENCE_DAYS) - moment.running_days),
    )


def _row(layout: SignalLayout, table: SignalTable, usable: Mask, moment: Moment) -> Row:
    assert moment.point is not None
    values, wear = _present_values(layout, table), np.zeros(len(layout.columns.names))
    wear[: len(usable)] = table.wear
    worst = 0.0
    for name, state in table.unusual.items():
        place, score = layout.places[name], state.score.score
        worst = max(worst, score, *state.score.recent[-1:])
        is_beyond_doubt = score >= ALARM or (score >= WARNING and state.since_days[0] is not None)
        if is_beyond_doubt and not math.isnan(table.centre[place]):
            values[place] = math.nan
    values[: len(usable)][~usable] = math.nan
    is_heat_steady = Block.THERMAL not in layout.block_sizes or moment.point.widths_from(moment.lags[1]) < 1
    may_learn_duty = worst < LOWEST_WATCH and is_heat_steady and not moment.is_ramping
    return Row(moment.point, values, wear if may_learn_duty else None, moment.day, moment.running_days, moment.days)


def _of_signals(shift: Shift, count: int) -> Shift:
    return Shift(shift.gain[:count], shift.offset[:count], shift.doubt[:count], shift.support)
