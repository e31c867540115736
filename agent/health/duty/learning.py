"""When a row becomes one of a baseline's examples.

The first lesson believes all that it sees. For some weeks more the baseline matures, in hindsight: what it sees is
believed only once the reading has come back to normal. A machine's modes come and go, and a growing fault does not come
back. At any age, a speed or load that is new is learned while the machine is sound.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.health.duty.baseline import Baseline, Lesson, Model
from agent.health.duty.examples import MOST_EXAMPLES, Examples, Mask, Places, Values
from agent.health.duty.fit import Fit, Shift
from agent.health.duty.point import OperatingPoint

MATURING_DAYS = 21.0  # three of a plant's weekly rounds
_LESSON_DAYS = 1.0  # a plant breathes by the day
_FEWEST_ROWS = 12  # in a day's lesson, however seldom it is polled
_FEWEST_OF_STATED_ROWS = 5
_LONGEST_GAP_DAYS = 1.0  # more than this between rows shows us nothing more
_ROWS_PER_NEW_DUTY_EXAMPLE = 2
_HOME_SHARE = 0.25  # of the way from the 10th to the 90th percentile, either side of the centre: the middle half


class Schedule(NamedTuple):
    stated_rows: int | None  # the user's `learn`: just the first so many rows, running or not
    rows: int  # otherwise a day of running will do, or this many rows
    days: float  # over this long


class Row(NamedTuple):
    """One moment of the running machine."""

    point: OperatingPoint
    values: Values  # in the order of the baseline's columns. NaN for one that is missing, or must not be learned
    wear: Values | None  # how far above normal each is known to be, corrected. None while no new duty may be learned
    day: float
    running_days: float  # since the last row
    days: float
    may_begin: bool = True  # whether readings that have no baseline yet may start one


def has_more_to_learn(baseline: Baseline, schedule: Schedule, point: OperatingPoint, shift: Shift) -> bool:
    return shift.is_new_duty or any(
        not group.is_ready or youth_of(lesson, schedule) or _lacks_part_of(group, point)
        for group, lesson in zip(baseline.model.groups, baseline.lessons, strict=True)
    )


def wants_example(baseline: Baseline, schedule: Schedule, point: OperatingPoint, shift: Shift) -> bool:
    """Whether the next row may become one. Otherwise it need only be `counted`."""
    return shift.is_new_duty or any(
        _lacks_part_of(group, point) or (_is_due(lesson, 1) and (not group.is_ready or youth_of(lesson, schedule)))
        for group, lesson in zip(baseline.model.groups, baseline.lessons, strict=True)
    )


def taught(baseline: Baseline, row: Row, shift: Shift, schedule: Schedule) -> Baseline:
    """`shift` is the baseline's, at the row's duty."""
    baseline = _with_new_readings(baseline, row) if row.may_begin else baseline
    baseline = counted(baseline, row.running_days, row.days)
    model, groups, lessons = baseline.model, [], []
    for fit, places, lesson in zip(model.fits, model.places, baseline.lessons, strict=True):
        if fit.examples.is_ready:
            group = _after_the_lesson(fit, places, model, lesson, row, shift, schedule)
        else:
            group = _in_the_lesson(fit.examples, lesson, row.point, row.values[places])
        groups.append(group)
        lessons.append(lesson if group is fit.examples else lesson._replace(last_example_row=lesson.rows))
    return _concluded(baseline, groups, lessons, schedule, row.day)


def counted(baseline: Baseline, running_days: float, days: float) -> Baseline:
    """With one more row of the running machine seen, so long after the last."""
    lessons = [
        lesson._replace(
            rows=lesson.rows + 1,
            rows_offered=lesson.rows_offered + 1,
            running_days=lesson.running_days + min(running_days, _LONGEST_GAP_DAYS) * bool(lesson.rows),
            days=lesson.days + min(days, _LONGEST_GAP_DAYS) * bool(lesson.rows),
        )
        for lesson in baseline.lessons
    ]
    return Baseline(baseline.model, tuple(lessons))


def passed_over(baseline: Baseline, schedule: Schedule, day: float) -> Baseline:
    """A row that can teach nothing, as of a standing machine, is still one of a stated number."""
    if schedule.stated_rows is None or (baseline.lessons and all(group.is_ready for group in baseline.model.groups)):
        return baseline
    if not baseline.lessons:
        baseline = Baseline(Model((Examples.none(()),), baseline.model.columns), (Lesson(),))
    lessons = [lesson._replace(rows_offered=lesson.rows_offered + 1) for lesson in baseline.lessons]
    return _concluded(baseline, list(baseline.model.groups), lessons, schedule, day)


def progress_of(baseline: Baseline, schedule: Schedule) -> float:
    """From 0 to 1, of the lesson that is under way, if there is one."""
    pairs = zip(baseline.model.groups, baseline.lessons, strict=True)
    return min((1.0 if group.is_ready else _progress(lesson, schedule) for group, lesson in pairs), default=0.0)


def youth_of(lesson: Lesson, schedule: Schedule) -> float:
    """From 1 down to 0: the share of its maturing that a baseline has still to do."""
    return 0.0 if schedule.stated_rows else max(0.0, 1 - lesson.days / MATURING_DAYS)


def _progress(lesson: Lesson, schedule: Schedule) -> float:
    if schedule.stated_rows:
        return min(1.0, lesson.rows_offered / schedule.stated_rows)
    by_rows = min(lesson.rows / schedule.rows, lesson.days / schedule.days if schedule.days else 1.0)
    by_running = min(lesson.rows / _FEWEST_ROWS, lesson.running_days / _LESSON_DAYS)
    return min(1.0, round(max(by_rows, by_running), 6))


def _with_new_readings(baseline: Baseline, row: Row) -> Baseline:
    model = baseline.model
    is_new = np.isnan(model.ranges.centre) & ~np.isnan(row.values)
    for group, places in zip(model.groups, model.places, strict=True):
        is_new[places] &= group.is_ready
    if not np.count_nonzero(is_new):
        return baseline
    new = [name for name, wanted in zip(model.columns.names, is_new, strict=True) if wanted]
    groups, lessons = list(model.groups), baseline.lessons
    groups = [
        group.of([name for name in group.names if name not in new]) if group.is_ready else group for group in groups
    ]
    if not groups or groups[-1].is_ready:
        groups, lessons = [*groups, Examples.none(())], (*lessons, Lesson())
    groups[-1] = groups[-1].of(list(dict.fromkeys([*groups[-1].names, *new])))
    return Baseline(Model(tuple(groups), model.columns), lessons)


def _is_due(lesson: Lesson, more_rows: int = 0) -> bool:
    """Ever more seldom, so that the examples stay evenly spread over all that has been seen."""
    rows = lesson.rows + more_rows
    return rows - lesson.last_example_row >= rows // MOST_EXAMPLES


def _in_the_lesson(group: Examples, lesson: Lesson, point: OperatingPoint, values: Values) -> Examples:
    return group.added(lesson.rows, point, values, np.zeros(len(values), bool)) if _is_due(lesson) else group


def _after_the_lesson(
    fit: Fit, places: Places, model: Model, lesson: Lesson, row: Row, shift: Shift, schedule: Schedule
) -> Examples:
    group = fit.examples
    has_new_duty_signal = _lacks_part_of(group, row.point)
    if has_new_duty_signal or shift.is_new_duty:
        own = fit.shift_at(row.point)
        is_new = has_new_duty_signal or (own is not None and own.is_new_duty)
        if not is_new or row.wear is None or lesson.rows - lesson.last_example_row < _ROWS_PER_NEW_DUTY_EXAMPLE:
            return group
        unworn = shift.at_this_duty(shift.corrected(row.values) - row.wear)
        return group.added(lesson.rows, row.point, unworn[places], np.zeros(len(places), bool))
    if not youth_of(lesson, schedule) or not _is_due(lesson):
        return group
    is_home = _is_home(shift.corrected(row.values)[places], fit, model.columns.only_rises[places])
    return group.added(lesson.rows, row.point, row.values[places], ~is_home).confirmed(is_home)


def _lacks_part_of(group: Examples, point: OperatingPoint) -> bool:
    """The machine has gained a speed or load signal since it was learned."""
    known = group.reference or point
    return (point.ln_speed is not None and known.ln_speed is None) or (
        point.ln_load is not None and known.ln_load is None
    )


def _is_home(corrected: Values, fit: Fit, only_rises: Mask) -> Mask:
    low, centre, high, _ = fit.ranges
    return np.where(only_rises, corrected <= centre, np.abs(corrected - centre) <= _HOME_SHARE * (high - low))


def _concluded(
    baseline: Baseline, groups: list[Examples], lessons: list[Lesson], schedule: Schedule, day: float
) -> Baseline:
    """With these groups and lessons, and the last lesson ended if it is complete."""
    if groups and not groups[-1].is_ready and _progress(lesson := lessons[-1], schedule) >= 1:
        if lesson.rows >= min(_FEWEST_OF_STATED_ROWS, schedule.stated_rows or math.inf):
            groups[-1], lessons[-1] = groups[-1].concluded(), lesson._replace(ready_day=day)
        else:  # it stood through nearly all of the stated rows, so they are counted again from its start
            lessons[-1] = lesson._replace(rows_offered=lesson.rows)
    if all(new is old for new, old in zip(groups, baseline.model.groups, strict=True)):
        return Baseline(baseline.model, tuple(lessons))
    kept = [place for place, group in enumerate(groups) if group.names or not group.is_ready]
    model = Model(tuple(groups[place] for place in kept), baseline.model.columns)
    return Baseline(model, tuple(lessons[place] for place in kept))
