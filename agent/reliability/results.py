"""The small result types that many analyses share."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SIGNIFICANCE = 0.05  # of every test that the toolkit puts into words


class Status(StrEnum):
    """Of a fit."""

    FITTED = "fitted"
    FITTED_LOW_CONFIDENCE = "fitted_low_confidence"
    LOW_SAMPLE_WARNING = "low_sample_warning"
    POOR_FIT = "poor_fit"
    # The rest come with no parameters.
    INSUFFICIENT_DATA = "insufficient_data"
    LOWER_BOUND_ONLY = "lower_bound_only"
    EQUAL_TIMES = "equal_times"
    NOT_CONVERGED = "not_converged"
    TREND = "trend"


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with two-sided confidence bounds. Whatever the data cannot give is None."""

    value: float | None
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, value: float | None, low: float | None, high: float | None) -> "Estimate":
        return cls(finite(value), finite(low), finite(high))


@dataclass(frozen=True, slots=True)
class Significance:
    """A hypothesis test. It rejects at the 5 % level when `p_value` is under 0.05."""

    test: str
    statistic: float
    p_value: float
    critical_value: float | None = None

    @property
    def rejects(self) -> bool:
        return self.p_value < SIGNIFICANCE
