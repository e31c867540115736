"""What an asset's sources add up to: its state, level, scores and confidence."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from agent.health import sources as seen
from agent.health.levels import Level, State, Status, is_raised
from agent.health.severity import LOWEST_WATCH, block_weights, level_of, severity_index
from agent.health.sources import Source
from agent.health.spec import AssetSpec, Block
from agent.health.state import Course

_DOUBTFUL_QUALITY = 0.7


class Grade(NamedTuple):
    """The level rests on every verdict that stands. So do the published scores, while there is any fresh data."""

    sensors: tuple[Source, ...]
    activity: State
    is_measuring: bool
    level: Level | None
    held: Mapping[Block, float]
    held_ssi: float
    blocks: Mapping[Block, float]
    confidence: float | None
    quality: float | None
    doubtful: tuple[str, ...]  # sensors that work only in part
    learning_progress: float


def grade_of(spec: AssetSpec, course: Course, sources: tuple[Source, ...]) -> Grade:
    return _graded(sources, spec.type, tuple(spec.weights.items()), course.level, course.stopped, not course.lost_duty)


@lru_cache(maxsize=64)  # sound machines are much alike, and so is one machine from one reading to the next
def _graded(
    sources: tuple[Source, ...],
    asset_type: str,
    own_weights: tuple[tuple[Block, float], ...],
    last_level: Level | None,
    is_stopped: bool,
    duty_is_known: bool,
) -> Grade:
    weights = block_weights(asset_type, dict(own_weights))
    present = [source for source in sources if not source.is_held]
    sensors = tuple(source for source in present if source.block is not Block.INSPECTION)
    activity = seen.state_of(sensors, is_stopped)
    is_measuring = activity is not State.STOPPED and any(source.status is Status.GOOD for source in sensors)
    held = seen.block_scores(sources)
    fresh = seen.block_scores([source for source in sources if source.status is Status.GOOD]) if is_measuring else {}
    held_ssi = severity_index(held, weights) if held else 0.0
    # The mean dilutes one bad block, and a healthy thermometer must not hide a bad bearing.
    level = level_of(max(held_ssi, *held.values()), last_level) if held else None
    if not is_raised(level) and activity in (State.OFFLINE, State.SENSOR_FAULT) and not fresh:
        level = None
    return Grade(
        sensors,
        activity,
        is_measuring,
        level,
        held,
        held_ssi,
        # A block that has gone silent keeps a bad score, or losing its sensor would make the machine look safer.
        blocks={block: score for block, score in held.items() if fresh and (block in fresh or score >= LOWEST_WATCH)},
        confidence=seen.confidence(weights, present, fresh, duty_is_known=duty_is_known) if fresh else None,
        quality=None if activity is State.OFFLINE else seen.quality(weights, sensors),
        doubtful=tuple(s.name for s in sensors if s.status is Status.GOOD and s.quality < _DOUBTFUL_QUALITY),
        learning_progress=seen.learning_progress(sensors),
    )
