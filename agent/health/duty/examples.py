"""A bounded set of remembered rows: what the machine read, and at what duty. Normal is derived from these."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from agent.health.duty.point import LOAD_WIDTH, SPEED_WIDTH, OperatingPoint
from agent.health.middle import median

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]
Places = NDArray[np.intp]

MOST_EXAMPLES = 96
WIDTHS = np.array([SPEED_WIDTH, LOAD_WIDTH])
_ENOUGH_FOR_A_NEW_DUTY_SIGNAL = 24
_LARGEST = 1e38  # for float32


@dataclass(frozen=True, slots=True, eq=False)
class Examples:
    """Readings that were learned together. A row for each example, oldest first, and NaN for what was missing."""

    names: tuple[str, ...]
    numbers: Values  # how many rows had been seen when each was taken
    points: Values  # ln speed and ln load
    values: NDArray[np.float32]
    waiting_bits: bytes  # `waiting` in an eighth of the memory, or in none while nothing waits
    accepted: Values  # the lowest and highest levels that a person has called normal, at the reference duty
    reference: OperatingPoint | None = None  # the usual duty. Fixed when the first lesson ends, and None until then

    @classmethod
    def none(cls, names: tuple[str, ...]) -> "Examples":
        accepted = np.full((2, len(names)), math.nan)
        return cls(names, np.empty(0), np.empty((0, 2)), np.empty((0, len(names)), np.float32), b"", accepted)

    @property
    def is_ready(self) -> bool:
        return self.reference is not None

    @property
    def waiting(self) -> Mask:
        """Not yet believed: the reading has not been back to normal since."""
        if not self.waiting_bits:
            return np.zeros(self.values.shape, bool)
        bits = np.unpackbits(np.frombuffer(self.waiting_bits, np.uint8), count=self.values.size)
        return bits.reshape(self.values.shape).astype(bool)

    @property
    def believed(self) -> Values:
        return np.where(self.waiting, math.nan, self.values.astype(np.float64))

    @property
    def has_duty(self) -> Mask:
        """For speed and for load: whether every example has it, so that the baseline can allow for it."""
        return np.asarray(~np.isnan(self.points).any(axis=0) & bool(len(self.points)))

    @property
    def usual_point(self) -> OperatingPoint:
        fixed = (self.reference or OperatingPoint()).pair
        return OperatingPoint(
            *(
                (median(column) if math.isnan(own) else own) if has else None
                for column, own, has in zip(self.points.T, fixed, self.has_duty, strict=True)
            )
        )

    def added(self, number: int, point: OperatingPoint, values: Values, waiting: Mask) -> "Examples":
        grown = replace(
            self,
            numbers=np.append(self.numbers, number),
            points=np.vstack([self.points, point.pair]),
            values=np.vstack([self.values, np.clip(values, -_LARGEST, _LARGEST)], dtype=np.float32),
            waiting_bits=_as_bits(np.vstack([self.waiting, waiting])),
        )
        for has in ~np.isnan(grown.points.T):
            # A speed or load signal that was added later takes over once it has examples enough.
            if has[-1] and _ENOUGH_FOR_A_NEW_DUTY_SIGNAL <= np.count_nonzero(has) < len(has):
                return grown._only(has)._with_reference()
        return grown if len(grown.numbers) <= MOST_EXAMPLES else grown._thinned()

    def confirmed(self, columns: Mask) -> "Examples":
        return replace(self, waiting_bits=_as_bits(self.waiting & ~columns))

    def concluded(self) -> "Examples":
        """Ready to judge by, without the readings that were there for less than half of the lesson."""
        seen = np.count_nonzero(~np.isnan(self.values), axis=0)
        names = [name for name, count in zip(self.names, seen, strict=True) if 2 * count >= len(self.values)]
        return replace(self.of(names), reference=self.usual_point)

    def of(self, names: Sequence[str]) -> "Examples":
        """With just these columns. One that it never had is empty."""
        if tuple(names) == self.names:
            return self
        own = {name: place for place, name in enumerate(self.names)}
        places = [own.get(name, -1) for name in names]

        def picked(table: NDArray[np.generic], blank: float) -> NDArray[np.generic]:
            return np.hstack([table, np.full((len(table), 1), blank, table.dtype)])[:, places]

        return replace(
            self,
            names=tuple(names),
            values=picked(self.values, math.nan).astype(np.float32),
            waiting_bits=_as_bits(picked(self.waiting, False).astype(bool)),
            accepted=picked(self.accepted, math.nan).astype(np.float64),
        )

    def renamed(self, new_names: Mapping[str, str]) -> "Examples":
        return replace(self, names=tuple(new_names.get(name, name) for name in self.names))

    def converted(self, lines: Mapping[str, tuple[float, float]]) -> "Examples":
        """Each of these columns times its gain, plus its offset."""
        gain, offset = np.array([lines.get(name, (1.0, 0.0)) for name in self.names]).reshape(-1, 2).T
        accepted = np.sort(self.accepted * gain + offset, axis=0)
        return replace(self, values=(self.values * gain + offset).astype(np.float32), accepted=accepted)

    def moved(self, step: tuple[float, float]) -> "Examples":
        return replace(self, points=self.points + step, reference=self.reference and self.reference.plus(step))

    def blind_to(self, *, speed: bool, load: bool) -> "Examples":
        return replace(self, points=np.where([speed, load], math.nan, self.points))._with_reference()

    def nearness(self, points: Values) -> Values:
        """From 0 to 1: a row for each of `points`, and a column for each example."""
        widths = ((points[:, None] - self.points) / WIDTHS)[..., self.has_duty]
        return np.asarray(np.exp(-0.5 * np.square(widths).sum(axis=2)))

    def _thinned(self) -> "Examples":
        """Less the example that is most like others, in time and in duty. A duty that is seldom seen thus stays."""
        gaps = self.numbers[2:] - self.numbers[:-2]
        spare = 1 + int((gaps / self.nearness(self.points[1:-1]).sum(axis=1)).argmin())
        return self._only(np.arange(len(self.numbers)) != spare)

    def _only(self, rows: Mask) -> "Examples":
        return replace(
            self,
            numbers=self.numbers[rows],
            points=self.points[rows],
            values=self.values[rows],
            waiting_bits=_as_bits(self.waiting[rows]),
        )

    def _with_reference(self) -> "Examples":
        return replace(self, reference=self.usual_point) if self.is_ready else self

    def packed(self) -> bytes:
        """The arrays, which `unpacked_examples` reads."""
        doubles = np.concatenate([self.accepted, self.numbers, self.points], axis=None, dtype="<f8")
        return doubles.tobytes() + self.values.astype("<f4").tobytes() + self.waiting.tobytes()

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Examples)
            and (self.names, self.reference, self.packed()) == (other.names, other.reference, other.packed())
        )


def unpacked_examples(names: tuple[str, ...], reference: OperatingPoint | None, count: int, packed: bytes) -> Examples:
    """ValueError if the bytes are not `count` examples of so many readings."""
    width = len(names)
    doubles_end = 8 * (2 * width + 3 * count)
    if len(packed) != doubles_end + 5 * count * width:
        raise ValueError("a baseline's numbers do not fit its names")
    accepted, numbers, points = np.split(np.frombuffer(packed[:doubles_end], "<f8"), [2 * width, 2 * width + count])
    values = np.frombuffer(packed, "<f4", count * width, doubles_end).reshape(count, width).copy()
    waiting = _as_bits(np.frombuffer(packed, bool, offset=doubles_end + values.nbytes))
    return Examples(names, numbers, points.reshape(count, 2), values, waiting, accepted.reshape(2, width), reference)


def _as_bits(mask: Mask) -> bytes:
    return np.packbits(mask).tobytes() if np.count_nonzero(mask) else b""
