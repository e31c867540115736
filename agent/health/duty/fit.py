"""Normal as a smooth function of speed and load, fitted to a baseline's examples.

Each reading follows a power law, drawn towards the one that physics expects for as long as the examples span little.
What that leaves over, such as a resonance, is averaged over the examples at a like duty. Away from all examples the
answer is a guess, and the doubt grows with the distance.
"""

import math
from typing import NamedTuple

import numpy as np

from agent.health.duty.examples import WIDTHS, Examples, Mask, Places, Values
from agent.health.duty.laws import Columns
from agent.health.duty.point import OperatingPoint

SPREADS_FROM_10_TO_90 = 2.563
ENOUGH_SUPPORT = 3.0  # examples at a like duty, for it to count as learned
_TOP_SHARE = 0.97  # a mode that it keeps for longer than the rest of the time is part of its range
# In ln. Less change than this is a motor's slip or a meter's noise, and says nothing of the law.
_JITTER = np.array([0.02, 0.04])
_EXAMPLES_PER_OPINION = 4.0  # neighbours in time share their errors
_WILD_SPREADS = 3.0
_FURTHEST_LOAD = math.log(3.0)  # beyond what was learned: a load signal may be in any unit, so it excuses only so much
_SMALLEST_SHARE = 0.02  # of the median, where a logarithm is taken
_PER_SQUARE_WIDTH = WIDTHS**-2.0
_PASSES = 2
_NEIGHBOURS = 5  # so that the three examples of a new duty outvote the rest


class Ranges(NamedTuple):
    """What each reading does at the reference duty. NaN for one with no examples."""

    low: Values  # its 10th percentile
    centre: Values
    high: Values  # its 90th
    top: Values


class Shift(NamedTuple):
    """What one duty does to each reading, beside the reference duty."""

    gain: Values
    offset: Values
    doubt: Values  # either way: in ln for a ratio, and otherwise in the reading's unit
    support: float  # about how many examples were taken at a like duty. 0 while the duty is unknown

    @property
    def is_new_duty(self) -> bool:
        return self.support < ENOUGH_SUPPORT

    @property
    def is_familiar(self) -> bool:
        """Near enough to some example for a level to be trended, and to clear a warning."""
        return self.support >= 1

    def corrected(self, values: Values) -> Values:
        return (values - self.offset) / self.gain

    def at_this_duty(self, corrected: Values) -> Values:
        return corrected * self.gain + self.offset


class Fit:
    __slots__ = (
        "_doubts",
        "_has_duty",
        "_loads",
        "_local_places",
        "_reference",
        "_residuals",
        "_resonance",
        "examples",
        "is_ratio",
        "ranges",
        "slopes",
    )

    def __init__(self, examples: Examples, columns: Columns, places: Places) -> None:
        """`places` are those of the examples' readings among `columns`."""
        self.examples, self._has_duty = examples, examples.has_duty
        self._reference = np.nan_to_num(examples.usual_point.pair)
        values = examples.believed
        low, centre, high = quantiles(values, (0.1, 0.5, 0.9))
        may_be_ratio = columns.is_ratio[places]
        self.is_ratio: Mask = may_be_ratio & (np.where(columns.only_rises[places], centre, low - 0.02 * high) > 0)
        # A reading that crosses zero has no logarithm, so its law is taken in its own size instead.
        size = np.where(may_be_ratio & ~self.is_ratio, np.nan_to_num(np.fmax(np.abs(low), np.abs(high))), 1.0)
        self.slopes, self._doubts = columns.slopes[:, places] * size, columns.doubts[:, places] * size
        self._resonance = columns.resonance[places] * self._has_duty[0]
        self._local_places, self._residuals = np.empty(0, np.intp), np.empty((len(values), 0), np.float32)
        self._loads: tuple[float, float] | None = None  # the furthest that count. None where it knows no duty
        if self._has_duty.any():
            known = self._from_reference(examples.points)
            self._loads = (known[:, 1].min().item() - _FURTHEST_LOAD, known[:, 1].max().item() + _FURTHEST_LOAD)
            floors = np.where(self.is_ratio, _SMALLEST_SHARE * centre, 1.0)
            self._fit(known, np.where(self.is_ratio, np.log(np.maximum(values, floors)), values))
        self.ranges = Ranges(*quantiles(self.corrected_examples(), (0.1, 0.5, 0.9, _TOP_SHARE)))

    def corrected_examples(self) -> Values:
        """Each as it would have read at the reference duty, going by the others."""
        examples = self.examples
        if self._loads is None:
            return examples.believed
        nearness = examples.nearness(examples.points)
        np.fill_diagonal(nearness, 0.0)
        change = self._from_reference(examples.points) @ self.slopes + self._local(nearness)
        gain, offset = self._line(change)
        return (examples.believed - offset) / gain

    def shift_at(self, point: OperatingPoint | None) -> Shift | None:
        """None where the baseline knows no duty. With no `point`, that of the hardest: nothing normal exceeds it."""
        if self._loads is None:
            return None
        known = self._from_reference(self.examples.points)
        if point is None:
            away = known[int((known @ (3.0, 1.0)).argmax())]
        else:
            offsets = self._from_reference(np.array(point.pair)).tolist()
            faster, heavier = (0.0 if math.isnan(offset) else offset for offset in offsets)
            away = np.array((faster, min(max(heavier, self._loads[0]), self._loads[1])))
        distances = np.abs(known - away)
        squares = np.square(distances) @ _PER_SQUARE_WIDTH
        nearness = np.exp(-0.5 * squares)
        support = float(nearness.sum())
        closest = distances[squares.argsort()[: int(ENOUGH_SUPPORT)]]
        nearest = np.add.reduce(closest) / len(closest)
        doubt = nearest @ self._doubts + self._resonance * max(0.0, 1 - support / ENOUGH_SUPPORT)
        local = self._local(nearness)
        doubt += np.abs(local) / max(support, 1.0)  # by which the power law's vote may have held it back
        gain, offset = self._line(away @ self.slopes + local)
        return Shift(gain, offset, doubt, support) if point else Shift(gain, offset, 0 * doubt, 0.0)

    def _fit(self, duty: Values, readings: Values) -> None:
        """Ridge regression towards the law, with wild examples drawn in."""
        present = ~np.isnan(readings)
        counts = np.maximum(1, np.count_nonzero(present, axis=0))
        centred = (duty - (present.T @ duty / counts[:, None])[:, None]) * present.T[
            ..., None
        ]  # reading, example, duty
        moments = centred.transpose(0, 2, 1) @ centred
        expected, doubts = self.slopes, np.maximum(self._doubts, 1e-9)
        neighbours = np.square((duty[:, None] - duty) / WIDTHS).sum(axis=2).argsort(axis=1)[:, :_NEIGHBOURS]
        for _ in range(_PASSES):
            residuals, spread = _tamed(readings - duty @ self.slopes, neighbours)
            pull = counts * _JITTER[:, None] ** 2 + _EXAMPLES_PER_OPINION * np.square(spread / doubts)
            wanted = np.einsum("knd,nk->kd", centred, np.nan_to_num(residuals)) + (pull * (expected - self.slopes)).T
            step = np.linalg.solve(moments + pull.T[..., None] * np.eye(2), wanted[..., None])[..., 0].T
            self.slopes = np.clip(self.slopes + step, expected - 2 * doubts, expected + 2 * doubts)
        # At one duty, what is left over averages to nothing, and is not worth its memory.
        if (np.ptp(duty, axis=0) > _JITTER).any():
            residuals, _ = _tamed(readings - duty @ self.slopes, neighbours)
            residuals = np.nan_to_num(residuals - np.nansum(residuals, axis=0) / counts)
            self._local_places = np.flatnonzero(self._doubts[0] > 0)
            self._residuals = residuals[:, self._local_places].astype(np.float32)

    def _from_reference(self, points: Values) -> Values:
        return np.where(self._has_duty, points - self._reference, 0.0)

    def _local(self, nearness: Values) -> Values:
        # The 1 is the power law's own vote, which decides where examples are few.
        local = np.zeros((*nearness.shape[:-1], len(self.is_ratio)))
        local[..., self._local_places] = nearness @ self._residuals / (nearness.sum(axis=-1, keepdims=True) + 1.0)
        return local

    def _line(self, change: Values) -> tuple[Values, Values]:
        return np.exp(change * self.is_ratio), change * ~self.is_ratio


def quantiles(table: Values, shares: tuple[float, ...]) -> Values:
    """A row for each share, leaving NaN out. (NumPy's own takes the columns one by one.)"""
    if not len(table):
        return np.full((len(shares), table.shape[1]), math.nan)
    ordered, last = np.sort(table, axis=0), np.maximum(0, np.add.reduce(table == table, dtype=np.intp) - 1)
    ranks, columns = np.multiply.outer(shares, last), np.arange(table.shape[1])
    whole = ranks.astype(np.intp)
    below, above = ordered[whole, columns], ordered[whole + (ranks > whole), columns]
    return np.asarray(below + (above - below) * (ranks - whole))


def _tamed(residuals: Values, neighbours: Places) -> tuple[Values, Values]:
    """Each drawn in to a few spreads from the median of its neighbours in duty. Then that spread."""
    nearby = quantiles(residuals[neighbours.T].reshape(neighbours.shape[1], -1), (0.5,)).reshape(residuals.shape)
    low, high = quantiles(residuals - nearby, (0.1, 0.9))
    spread = np.nan_to_num(high - low) / SPREADS_FROM_10_TO_90
    return np.clip(residuals, nearby - _WILD_SPREADS * spread, nearby + _WILD_SPREADS * spread), spread
