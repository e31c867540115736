"""What overall vibration says of whether a machine runs. Signals and waveforms are held to the same levels."""

import math
from collections.abc import Iterable
from typing import NamedTuple

# Neighbours and a cheap sensor's own noise seldom shake a standing machine by more.
QUIET_MM_S, QUIET_G = 0.8, 0.12
# The rest are geometric means over the levels: of each over its quiet level, or over what the running machine gives.
_NOTHING, _SHAKING = 0.4, 2.0
_FAR_BELOW, FALLEN_SHARE, _AS_RUNNING = 0.15, 0.4, 0.7
_START_RISE, _LEAST_START_RISE = 2.5, 1.5
_LOUDEST_START = 7.1 / QUIET_MM_S  # past zone B of every ISO class, a leap is taken for a fault
_SMALLEST = 1e-3  # a coarse instrument reads 0


class Level(NamedTuple):
    value: float
    quiet: float | None  # None in a unit that we do not know
    usual: float | None  # while running, at this duty. None until it has been seen to


class Shaking(NamedTuple):
    loudness: float | None
    share: float | None

    @classmethod
    def of(cls, levels: Iterable[Level]) -> "Shaking":
        levels = list(levels)
        return cls(
            _geometric_mean([level.value / level.quiet for level in levels if level.quiet]),
            _geometric_mean([level.value / level.usual for level in levels if level.usual]),
        )

    @property
    def is_standing(self) -> bool:
        """With nothing else to go by. The quieter it is, the less of a fall it takes."""
        if self.share is None:
            return False
        if self.share < _FAR_BELOW:
            return (self.loudness or 0.0) < _SHAKING
        return self.share < FALLEN_SHARE and self.loudness is not None and self.loudness < 1

    @property
    def is_idle(self) -> bool:
        """Too little to judge by, even if the machine is said to run."""
        return self.share is not None and self.share < _FAR_BELOW and (self.loudness or 0.0) < 1

    @property
    def is_nothing(self) -> bool:
        return self.is_idle and (self.loudness or 0.0) < _NOTHING

    @property
    def is_running(self) -> bool:
        """So plainly that an instrument which says otherwise is wrong. A neighbour cannot shake it this hard."""
        if self.share is None:
            return (self.loudness or 0.0) >= _SHAKING
        return self.share >= _AS_RUNNING and (self.loudness is None or self.loudness >= 1)


def may_be_standby(levels: Iterable[Level]) -> bool:
    """All that has been learned is as quiet as a standing machine."""
    are_quiet = (level.usual < level.quiet for level in levels if level.quiet and level.usual is not None)
    return next(are_quiet, False) and all(are_quiet)


def is_first_start(levels: Iterable[Level]) -> bool:
    """For a sudden change. A start raises every level at once, and a fault leads in one."""
    levels = [level for level in levels if level.usual is not None]
    rises = [level.value / max(level.usual or 0.0, _SMALLEST * (level.quiet or 1.0)) for level in levels]
    return (
        may_be_standby(levels)
        and min(rises) >= _LEAST_START_RISE
        and (_geometric_mean(rises) or 0.0) >= _START_RISE
        and (Shaking.of(levels).loudness or 0.0) < _LOUDEST_START
    )


def _geometric_mean(ratios: list[float]) -> float | None:
    return math.exp(sum([math.log(max(ratio, _SMALLEST)) for ratio in ratios]) / len(ratios)) if ratios else None
