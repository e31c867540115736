"""What is normal for a set of readings, at any speed and load. Signals and waveforms each have one."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agent.health.duty.examples import WIDTHS, Examples, Mask, Values
from agent.health.duty.fit import ENOUGH_SUPPORT, Fit, Ranges, Shift
from agent.health.duty.laws import Columns
from agent.health.duty.point import OperatingPoint

_NO_COLUMNS = Columns({})


class Lesson(NamedTuple):
    """How much of the machine one set of examples has seen. Stored by position: a new field goes last."""

    rows: int = 0  # of the running machine
    rows_offered: int = 0  # running or not
    running_days: float = 0.0
    days: float = 0.0  # by the calendar, without long gaps
    ready_day: float = 0.0  # of the machine's running time, when the first lesson ended
    last_example_row: int = 0


class Model:
    """The examples, and all that is derived from them.

    Readings that join later, such as a new sensor's, are learned in a group of their own, so the rest lose nothing.
    """

    __slots__ = (
        "columns",
        "fits",
        "groups",
        "highest",
        "highest_duty",
        "is_ratio",
        "is_ready",
        "lowest",
        "places",
        "ranges",
        "slopes",
    )

    def __init__(self, groups: tuple[Examples, ...] = (), columns: Columns = _NO_COLUMNS) -> None:
        """Without `columns`, as when it comes from a store, it has yet to be `fitted_to` them."""
        self.groups, self.columns = groups, columns
        learned = np.vstack([np.full(2, math.nan), *(group.points for group in groups if group.is_ready)])
        speed, load = np.nan_to_num(np.exp(np.fmax.reduce(learned))).tolist()
        self.highest_duty: tuple[float, float] = speed, load  # 0 for one that it has not learned
        fitted = groups if columns.names else ()
        self.places = [np.array([columns.places[name] for name in group.names], np.intp) for group in fitted]
        self.fits = [Fit(group, columns, places) for group, places in zip(fitted, self.places, strict=True)]
        table = np.full((len(Ranges._fields) + 2, len(columns.names)), math.nan)
        self.is_ratio, self.is_ready = np.zeros((2, len(columns.names)), bool)
        self.slopes = np.zeros((2, len(columns.names)))
        for fit, places in zip(self.fits, self.places, strict=True):
            table[:, places] = (*fit.ranges, *fit.examples.accepted)
            self.is_ratio[places], self.slopes[:, places] = fit.is_ratio, fit.slopes
            self.is_ready[places] = fit.examples.is_ready & ~np.isnan(fit.ranges.centre)
        self.ranges = Ranges(*table[:-2])
        self.lowest, self.highest = np.fmin(self.ranges.centre, table[-2]), np.fmax(self.ranges.centre, table[-1])

    def shift_at(self, point: OperatingPoint | None) -> Shift:
        whole = _no_shift(len(self.columns.names))
        for fit, places in zip(self.fits, self.places, strict=True):
            if (own := fit.shift_at(point)) is not None:
                gain, offset, doubt = whole.gain.copy(), whole.offset.copy(), whole.doubt.copy()
                gain[places], offset[places], doubt[places] = own[:3]
                whole = Shift(
                    gain, offset, doubt, min(whole.support, own.support if fit.examples.is_ready else math.inf)
                )
        return whole

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.groups == other.groups


@lru_cache(maxsize=16)
def _no_shift(columns: int) -> Shift:
    return Shift(np.ones(columns), np.zeros(columns), np.zeros(columns), math.inf)


class Baseline(NamedTuple):
    model: Model = Model()
    lessons: tuple[Lesson, ...] = ()  # one for each of the model's groups

    @property
    def names(self) -> list[str]:
        return [name for group in self.model.groups for name in group.names]

    @property
    def is_ready(self) -> bool:
        return any(group.is_ready for group in self.model.groups)

    def fitted_to(self, columns: Columns) -> "Baseline":
        """For these readings. What it knew of any others is dropped."""
        if columns is self.model.columns:
            return self
        kept = self.without(set(self.names) - set(columns.names))
        return Baseline(Model(kept.model.groups, columns), kept.lessons)

    def without(self, names: Collection[str]) -> "Baseline":
        return self._with_each(lambda group: group.of([name for name in group.names if name not in names]))

    def renamed(self, new_names: Mapping[str, str]) -> "Baseline":
        return self._with_each(lambda group: group.renamed(new_names))

    def converted(self, lines: Mapping[str, tuple[float, float]]) -> "Baseline":
        """Each of these readings times its gain, plus its offset."""
        return self._with_each(lambda group: group.converted(lines))

    def moved(self, step: tuple[float, float]) -> "Baseline":
        """For a speed and a load that now read higher by this much, in ln."""
        return self._with_each(lambda group: group.moved(step))

    def spans(self, role: str) -> bool:
        """Whether it has seen more than one "speed", or "load"."""
        at = ("speed", "load").index(role)
        return any(g.has_duty[at] and np.ptp(g.points[:, at]) > WIDTHS[at] for g in self.model.groups)

    def blind_to(self, *, speed: bool = False, load: bool = False) -> "Baseline":
        """For a machine that has lost that signal for good. All that it did at any such duty is then its range."""
        return self._with_each(lambda group: group.blind_to(speed=speed, load=load))

    def accepting(self, point: OperatingPoint | None, values: Values, which: Mask) -> "Baseline":
        """These readings at this duty are normal too. It must have been fitted."""
        model, groups = self.model, []
        for fit, places, lesson in zip(model.fits, model.places, self.lessons, strict=True):
            group, own = fit.examples, np.where(which, values, math.nan)[places]
            shift = fit.shift_at(point)
            if group.is_ready and point and shift and shift.is_new_duty:
                for _ in range(int(ENOUGH_SUPPORT)):
                    group = group.added(lesson.rows, point, values[places], np.zeros(len(places), bool))
                shift = Fit(group, model.columns, places).shift_at(point)
            own = shift.corrected(own) if shift else own
            accepted = np.stack([np.fmin(group.accepted[0], own), np.fmax(group.accepted[1], own)])
            groups.append(replace(group, accepted=accepted) if group.is_ready else group)
        return Baseline(Model(tuple(groups), model.columns), self.lessons)

    def _with_each(self, change: Callable[[Examples], Examples]) -> "Baseline":
        pairs = [(change(group), lesson) for group, lesson in zip(self.model.groups, self.lessons, strict=True)]
        pairs = [(group, lesson) for group, lesson in pairs if group.names]
        return Baseline(Model(tuple(group for group, _ in pairs)), tuple(lesson for _, lesson in pairs))


NO_BASELINE = Baseline()
