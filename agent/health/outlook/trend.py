"""An indicator's past in bounded memory, and its log-slope."""

import math
import struct
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

_ONE, _TWO, _PAIR = struct.Struct("<f"), struct.Struct("<2f"), struct.Struct("<2d")
_LARGEST = 3e38
_MOST_POINTS = 96
FEWEST_POINTS = 6
_REAL_SLOPE_SIGMAS = 4.0
_NOTABLE_CHANGE = 0.05  # in ln: less than 5 % over the whole window is stable, however significant
_CHAOTIC_NLI = 0.6


@dataclass(frozen=True, slots=True)
class History:
    """Recent values one by one, older ones merged ever more coarsely: years cost no more than a day."""

    times: bytes = b""  # float64 pairs: each point's operating day, and the number of values merged in it
    values: bytes = b""  # float32: their means

    @classmethod
    def of(cls, times: bytes, values: Values) -> "History":
        return cls(times, np.clip(values, -_LARGEST, _LARGEST).astype("<f4").tobytes())

    @property
    def points(self) -> int:
        return len(self.values) // _ONE.size

    @property
    def readings(self) -> int:
        return int(np.add.reduce(np.frombuffer(self.times, "<f8")[1::2]))

    def series(self) -> "Series":
        days, counts = np.frombuffer(self.times, "<f8").reshape(-1, 2).T
        return Series(days, np.frombuffer(self.values, "<f4").astype(np.float64), counts)

    def added(self, day: float, value: float) -> "History":
        times, start, share = _times_after(self.times, day)
        values = self.values + _ONE.pack(min(max(value, -_LARGEST), _LARGEST))
        if share:
            old, new = _TWO.unpack_from(values, start)
            values = values[:start] + _ONE.pack(old + share * (new - old)) + values[start + _TWO.size :]
        return History(times, values)


@lru_cache(maxsize=16)  # indicators that are measured together share their times, and this work
def _times_after(times: bytes, day: float) -> tuple[bytes, int, float]:
    """With one more point. Then where in the values two must be merged, and the newer one's share, or 0 if none."""
    times += _PAIR.pack(day, 1.0)
    if len(times) <= _PAIR.size * _MOST_POINTS:
        return times, 0, 0.0
    # Merge the two neighbours that are smallest beside all that is newer than them.
    counts = np.frombuffer(times, "<f8")[1::2]
    so_far = counts.cumsum()
    first = int(((counts[:-1] + counts[1:]) / (so_far[-1] + 1 - so_far[1:])).argmin())
    start, end = first * _PAIR.size, (first + 2) * _PAIR.size
    (old_day, old_count), (new_day, new_count) = _PAIR.iter_unpack(times[start:end])
    share = new_count / (old_count + new_count)
    merged = _PAIR.pack(old_day + share * (new_day - old_day), old_count + new_count)
    return times[:start] + merged + times[end:], first * _ONE.size, share


class Series(NamedTuple):
    days: Values
    values: Values
    weights: Values

    def since(self, first: int) -> "Series":
        return self.part(slice(max(0, first), None))

    def part(self, span: slice) -> "Series":
        return Series(self.days[span], self.values[span], self.weights[span])


@dataclass(frozen=True, slots=True)
class Trend:
    slope_per_day: float
    slope_change_per_day: float
    nli: float
    shape: str  # step, chaotic, accelerating, drift or stable


def log_trend(ln_series: Series) -> Trend | None:
    """The least-squares slope of ln(value) per day, the second half's less the first's, and NLI = min(1, 5σ).

    None with too few points, or no time between them.
    """
    days, weights = ln_series.days, ln_series.weights
    if len(days) < FEWEST_POINTS or days[-1] <= days[0]:
        return None
    slope, error, scatter = fit_line(ln_series)
    half = min(max(3, int(np.searchsorted(np.cumsum(weights), weights.sum() / 2, "right"))), len(days) - 3)
    first, first_error, first_scatter = fit_line(ln_series.part(slice(half)))
    second, second_error, second_scatter = fit_line(ln_series.since(half))
    nli = min(1.0, 5 * scatter)
    is_real = abs(slope) > _REAL_SLOPE_SIGMAS * error and abs(slope) * (days[-1] - days[0]) > _NOTABLE_CHANGE
    speeds_up = second - first > max(3 * float(np.hypot(first_error, second_error)), 0.5 * abs(slope))
    step, step_scatter = _best_step(ln_series.values, weights)
    if step > _NOTABLE_CHANGE and step > 4 * step_scatter and step_scatter < 0.6 * scatter:
        shape = "step"
    elif is_real and slope > 0 and speeds_up:
        shape = "accelerating"
    elif 5 * min(scatter, max(first_scatter, second_scatter)) >= _CHAOTIC_NLI:  # a smooth curve is no chaos
        shape = "chaotic"
    else:
        shape = "drift" if is_real else "stable"
    return Trend(slope, second - first, nli, shape)


def without_outliers(values: Values) -> Values:
    """Each value as the median of itself and its neighbours. It removes lone spikes and keeps steps and ramps."""
    if len(values) < 3:
        return values
    middle = np.maximum(
        np.minimum(values[:-2], values[2:]), np.minimum(np.maximum(values[:-2], values[2:]), values[1:-1])
    )
    return np.concatenate([middle[:1], middle, middle[-1:]])


def correlation(first: Values, second: Values) -> float:
    first, second = first - first.mean(), second - second.mean()
    scale = float(np.sqrt((first @ first) * (second @ second)))
    return float(first @ second) / scale if scale > 0 else 0.0


def fit_line(series: Series) -> tuple[float, float, float]:
    """The weighted least-squares slope, its standard error, and the standard deviation of the residuals."""
    weights = series.weights / series.weights.sum()
    days, values = series.days - weights @ series.days, series.values - weights @ series.values
    leverage = float(weights @ days**2)
    slope = float(weights @ (days * values)) / leverage if leverage > 0 else 0.0
    variance = float(weights @ (values - slope * days) ** 2)
    error = math.sqrt(variance / (len(days) - 2) / leverage) if leverage > 0 else math.inf
    return slope, error, math.sqrt(variance)


def _best_step(values: Values, weights: Values) -> tuple[float, float]:
    """The size of the one jump that best explains the values, and the scatter that it leaves."""
    total = weights.sum()
    values = values - weights @ values / total
    before, summed = np.cumsum(weights)[:-1], np.cumsum(weights * values)[:-1]
    jumps = summed * total / (before * (total - before))
    explained = jumps * summed
    best = int(explained.argmax())
    return abs(float(jumps[best])), float(np.sqrt(max(0.0, weights @ values**2 - explained[best]) / total))
