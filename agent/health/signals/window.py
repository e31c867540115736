"""Each signal's latest readings, and what they add up to. One wild reading moves none of it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.health.duty.examples import Values
from agent.health.signals.spec import Mask

_LONGEST_WINDOW = 16
_WINDOWS_PER_LESSON = 25
# Vibration is taken as the level that three of its last eight readings reach. A fault that shows at only part of a
# machine's cycle then counts, and two knocks do not.
_UPPER_READINGS = 8
_WILD_STEPS = 2  # one wild reading makes a step up and a step down

# With a column for each number of readings: which of them count, once they are sorted.
_RANKS, _COUNTS = np.ogrid[:_LONGEST_WINDOW, : _LONGEST_WINDOW + 1]
_TRIMMED = (_COUNTS + 5) // 8
_IS_MIDDLING = (_RANKS >= _TRIMMED) & (_RANKS < _COUNTS - _TRIMMED)
_IS_CALM = _RANKS < _COUNTS - 1 - _WILD_STEPS
_MIDDLING = np.where(_COUNTS[0] > 0, _IS_MIDDLING.sum(axis=0), math.nan)
_UPPER_RANK = np.maximum(0, _COUNTS[0] - np.maximum(2, (3 * _COUNTS[0] + 7) // 8))
_CALM = np.maximum(1.0, _IS_CALM.sum(axis=0))


class Averages(NamedTuple):
    readings: NDArray[np.intp]
    level: Values  # a trimmed mean. NaN for a signal that has no value now
    upper: Values  # about the upper quartile of the newest
    roughness: Values  # the usual step between readings
    steps: Values  # all of them, smallest first and NaN last

    @property
    def step_squared(self) -> Values:
        """The mean square of the steps, which sees a coarse instrument's rare ones too."""
        return np.asarray(np.nansum(self.steps**2, axis=0) / np.maximum(1, self.readings - 1))


def window_length(learn: int | None) -> int:
    """Readings to average. The learning period must hold enough windows to show how such averages scatter."""
    return _LONGEST_WINDOW if learn is None else max(3, min(_LONGEST_WINDOW, learn // _WINDOWS_PER_LESSON))


def history_stride(length: int) -> int:
    """Readings to a point. Overlapping averages say little that is new, so the history takes four to a window."""
    return max(1, length // 4)


def history_lag(length: int) -> float:
    """In points: how old the newest one's readings are, on average."""
    stride = history_stride(length)
    return (length - 1 + stride - 1) / 2 / stride


def with_row(window: Values, values: Values, taken: Mask) -> Values:
    moved = np.concatenate((window[1:], values[None]))
    return moved if np.count_nonzero(taken) == len(taken) else np.where(taken, moved, window)


def averages_of(window: Values, values: Values) -> Averages:
    length, ordered, steps = len(window), window.copy(), np.abs(window[1:] - window[:-1])
    ordered.sort(axis=0)
    steps.sort(axis=0)
    readings = np.add.reduce(window == window, dtype=np.intp)  # NaN is not itself
    level = np.add.reduce(np.where(_IS_MIDDLING[:length].take(readings, axis=1), ordered, 0.0)) / _MIDDLING[readings]
    roughness = np.add.reduce(np.where(_IS_CALM[: length - 1].take(readings, axis=1), steps, 0.0)) / _CALM[readings]
    newest = np.sort(window[-_UPPER_READINGS:], axis=0)
    upper = newest[_UPPER_RANK[np.minimum(readings, _UPPER_READINGS)], np.arange(len(values))]
    unheard = 0 * values  # NaN where there is no value
    return Averages(readings, level + unheard, upper + unheard, roughness, steps)
