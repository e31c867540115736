"""An asset's locations, signals and inspection, seen together."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agent.health.duty.baseline import NO_BASELINE
from agent.health.levels import State, Status
from agent.health.severity import BLOCKS, confidence_of
from agent.health.signals.signals import lesson_progress
from agent.health.signals.table import USUAL
from agent.health.spec import AssetSpec, Block
from agent.health.state import AssetState

_INSPECTION_HOLDS_S = 90 * 86_400
_SENSOR_TYPES = 4  # vibration, thermal, electrical, process
_YET_TO_MEASURE = (Status.UNHEARD, Status.STILL)
_WORKING = (Status.GOOD, Status.STILL)


class Source(NamedTuple):
    name: str
    block: Block
    status: Status
    note: str
    score: float | None  # stands while the source is silent; None until it has first been judged
    quality: float
    progress: float
    has_baseline: bool
    is_location: bool = False
    cause: str | None = None
    sensors: int = 1  # a block's signals that have nothing to report are one source
    is_held: bool = False  # it is no sensor any more, but the level that one had


def sources_of(spec: AssetSpec, state: AssetState, utc_s: float) -> Iterator[Source]:
    for name, place in state.locations.items():
        yield Source(
            name=name,
            block=Block.VIBRATION,
            status=place.status,
            note=place.notes[0] if place.notes else "",
            score=place.held_score if place.score.recent else None,
            quality=place.quality,
            progress=place.progress,
            has_baseline=state.location_baselines.get(name, NO_BASELINE).is_ready,
            is_location=True,
            cause=place.cause,
        )
    yield from _of_signals(spec, state)
    for hold in state.course.holds:
        yield Source(hold.name, hold.block, Status.UNHEARD, "", hold.score, 0.0, 1.0, has_baseline=True, is_held=True)
    inspection = state.course.inspection
    if inspection and utc_s - inspection.utc_s < _INSPECTION_HOLDS_S:
        yield Source("inspection", Block.INSPECTION, Status.GOOD, "", inspection.score, 1.0, 1.0, has_baseline=True)


def _of_signals(spec: AssetSpec, state: AssetState) -> Iterator[Source]:
    layout, table = spec.layout, state.signals
    is_learned = state.signal_baseline.model.is_ready[: len(layout.names)]
    usual = {(block, True): size for block, size in layout.block_sizes.items()}
    progress = 1.0
    if np.count_nonzero(is_learned) < len(layout.names):
        progress = lesson_progress(spec, state.signal_baseline)
        for block in layout.block_sizes:
            usual[block, False] = int(np.count_nonzero(layout.of_block[block] & ~is_learned))
            usual[block, True] -= usual[block, False]
    for name, heard in table.unusual.items():
        block, has_baseline = layout.signals[place := layout.places[name]].block, is_learned.item(place)
        usual[block, has_baseline] -= 1
        yield Source(
            name,
            block,
            heard.status,
            heard.note or "",
            heard.held_score,
            float(heard.status is Status.GOOD),
            1.0 if has_baseline else progress,
            has_baseline,
            cause=heard.cause,
        )
    for (block, has_baseline), count in usual.items():
        if count:
            yield _usual_signals(block, count, 1.0 if has_baseline else progress, has_baseline)


@lru_cache(maxsize=256)
def _usual_signals(block: Block, count: int, progress: float, has_baseline: bool) -> Source:
    return Source(block, block, USUAL.status, "", USUAL.held_score, 1.0, progress, has_baseline, sensors=count)


def state_of(sensors: Sequence[Source], stopped: bool) -> State:
    # A location that was still is waiting for its first capture since the start.
    working = [source for source in sensors if source.status in _WORKING]
    if stopped:
        return State.STOPPED
    feels = any(source.block is Block.VIBRATION for source in working)
    for source in sensors:
        is_vital = source.is_location or not working or (source.block is Block.VIBRATION and not feels)
        if source.status is Status.FAULTY and is_vital:
            return State.SENSOR_FAULT
    if not working:
        return State.OFFLINE
    heard = [source for source in sensors if source.has_baseline or source.status in _WORKING]
    return State.RUNNING if any(source.has_baseline for source in _deciding(heard)) else State.LEARNING


def _deciding(sensors: Sequence[Source]) -> Sequence[Source]:
    """Waveforms, where there are any: they judge the machine long before a day of slow signals is in."""
    return [source for source in sensors if source.is_location] or sensors


def learning_progress(sensors: Sequence[Source]) -> float:
    good = [source for source in sensors if source.status is Status.GOOD]
    return max((source.progress for source in _deciding(good or sensors)), default=0.0)


def block_scores(sources: Sequence[Source]) -> dict[Block, float]:
    """A block is as bad as its worst source."""
    scores: dict[Block, float] = {}
    for source in sources:
        if source.score is not None:
            scores[source.block] = max(source.score, scores.get(source.block, 0.0))
    return {block: scores[block] for block in BLOCKS if block in scores}


def quality(weights: Mapping[Block, float], sensors: Sequence[Source]) -> float | None:
    heard = [source for source in sensors if source.status not in _YET_TO_MEASURE]
    return _weighted_by_block(weights, heard, [source.quality for source in heard]) if heard else None


def _weighted_by_block(weights: Mapping[Block, float], sources: Sequence[Source], shares: Sequence[float]) -> float:
    sums: dict[Block, tuple[float, int]] = {}
    for source, share in zip(sources, shares, strict=True):
        total, sensors = sums.get(source.block, (0.0, 0))
        sums[source.block] = (total + share * source.sensors, sensors + source.sensors)
    weighted = sum([weights[block] * total / sensors for block, (total, sensors) in sums.items()])
    return weighted / sum([weights[block] for block in sums])


def confidence(
    weights: Mapping[Block, float], sources: Sequence[Source], scores: Mapping[Block, float], *, duty_is_known: bool
) -> float:
    """`scores` are those of the blocks that have fresh data."""
    # Half of what a source can tell comes from its baseline, which needs the speed and load.
    shares = [source.quality * (1 + source.progress * duty_is_known) / 2 for source in sources]
    completeness = _weighted_by_block(weights, sources, shares)
    # Blocks see different things, so one bad block among good ones is only a mild disagreement.
    consistency = 1 - 0.25 * (max(scores.values(), default=0.0) - min(scores.values(), default=0.0))
    return confidence_of(completeness, consistency, min(1.0, len(scores) / _SENSOR_TYPES))
