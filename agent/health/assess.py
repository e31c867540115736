"""The whole assessment: an asset's state and new data in, the next state and the verdict out."""

from collections.abc import Mapping, Sequence

from agent.health.advice.narrative import Situation, narrate
from agent.health.advice.plan import plan_for
from agent.health.advice.plant_risk import failure_mode
from agent.health.causes import Causes, causes_of, with_process_cause
from agent.health.duty.running import may_be_on_standby
from agent.health.findings import Finding
from agent.health.grading import grade_of
from agent.health.indicators import new_indicators
from agent.health.intake import take_in
from agent.health.levels import Level, State, is_raised
from agent.health.losses import Loss, evidence_age_s, losses_of, news_of
from agent.health.observation import Missing, Observation, with_cause
from agent.health.outlook.life_view import Part, life_view, part_of
from agent.health.outlook.module_f import failure_chance_30d, risk_index
from agent.health.outlook.prognosis import Prognosis, prognosis_of
from agent.health.result import Assessment
from agent.health.severity import WATCH
from agent.health.sources import sources_of
from agent.health.spec import AssetSpec, Block
from agent.health.state import AssetState, Course

# Twice per remaining interval is the rule, and it takes three captures to raise a level.
_POLLS_PER_REMAINING_LIFE = 6


def assess(spec: AssetSpec, state: AssetState, observation: Observation) -> tuple[AssetState, Assessment]:
    state = take_in(spec, state, observation)
    sources = tuple(sources_of(spec, state, observation.utc_s))
    grade = grade_of(spec, state.course, sources)
    sensors, activity, is_measuring, level, held, held_ssi, blocks, confidence, quality, doubtful, progress = grade
    losses = losses_of(sensors, state)
    misses, sensor_news = news_of(state.course.misses, losses, is_all_lost=activity is State.OFFLINE)
    heard_utc_s = observation.utc_s if _has_data(observation) else state.course.heard_utc_s
    state = state._replace(course=_with_level(state.course, level, confidence, misses, heard_utc_s))

    inspected = held.get(Block.INSPECTION, 0.0)
    causes = causes_of(spec, state, inspected) if is_raised(level) else Causes()
    if inspected >= WATCH:
        causes = causes._replace(signs=(*causes.signs, "an inspection found a defect"))
    part = part_of(spec, state.course, causes.faults[0].kind if causes.faults else None, observation.utc_s)
    prognosis = _prognosis(spec, state, part, causes.faults, is_measuring)
    if (prognosis.declines, prognosis.sound_trend) != (state.course.declines, state.course.sound_trend):
        course = state.course._replace(declines=prognosis.declines, sound_trend=prognosis.sound_trend)
        state = state._replace(course=course)
    causes = with_process_cause(causes, prognosis)
    faults, rul = causes.faults, prognosis.rul
    p30 = failure_chance_30d(rul.days, state.course.confidence) if rul else None
    plan = plan_for(spec, level, faults, held_ssi, state.course.confidence, rul)
    narrative = narrate(
        Situation(
            activity,
            level,
            causes,
            prognosis,
            plan,
            confidence,
            losses,
            doubtful,
            progress,
            spec.has_limits,
            may_be_on_standby(spec, state),
        )
    )
    loudest = max(
        (place for place in state.locations.values() if place.entropy and is_measuring),
        key=lambda place: place.held_score,
        default=None,
    )
    return state, Assessment(
        asset=spec.name,
        utc_s=observation.utc_s,
        state=activity,
        level=level,
        summary=narrative.summary,
        risk=None if level is None else risk_index(held_ssi, spec.criticality),
        p30=p30,
        indicators=new_indicators(spec, state, observation),
        longest_poll_period_s=rul.low_days * 86_400 / _POLLS_PER_REMAINING_LIFE if rul and rul.low_days else None,
        quality=quality,
        ssi=held_ssi if blocks else None,
        confidence=confidence,
        blocks=blocks,
        entropy=loudest.entropy if loudest else None,
        stability=loudest.stability if loudest else None,
        prognosis=prognosis,
        faults=faults,
        plan=plan,
        narrative=narrative,
        life=life_view(part, state.course, held_ssi, 1.0 if quality is None else quality, has_fault=bool(faults)),
        failure_modes=tuple(failure_mode(spec, fault, blocks) for fault in faults),
        locations=state.locations,
        signals=state.signals,
        units=spec.layout.units,
        learning_progress=progress,
        evidence_age_s=evidence_age_s(state, sources, level, observation.utc_s),
        sensor_news=sensor_news,
        lost=losses,
        heard_utc_s=heard_utc_s,
        unknown={
            **_unknown(activity, losses, prognosis, has_blocks=bool(blocks), has_entropy=loudest is not None),
            **{
                name: with_cause(why, state.course.duty_causes.get(name))
                for name, why in state.course.lost_duty.items()
            },
        },
    )


def _has_data(observation: Observation) -> bool:
    sources = (observation.signals, observation.captures)
    return any(not isinstance(reading, Missing) for readings in sources for reading in readings.values())


def _with_level(
    course: Course, level: Level | None, confidence: float | None, misses: Mapping[str, int], heard_utc_s: float | None
) -> Course:
    if confidence is not None and (misses or course.holds) and is_raised(level):
        confidence = max(confidence, course.confidence)  # the chance of failure and the priority rest on it
    is_defect = level in (Level.WARNING, Level.ALARM)
    return course._replace(
        level=level,
        misses=misses,
        heard_utc_s=heard_utc_s,
        confidence=course.confidence if confidence is None else confidence,
        raised_day=(course.day if course.raised_day is None else course.raised_day) if is_raised(level) else None,
        first_defect_day=course.day if is_defect and course.first_defect_day is None else course.first_defect_day,
    )


def _prognosis(
    spec: AssetSpec, state: AssetState, part: Part, faults: Sequence[Finding], is_measuring: bool
) -> Prognosis:
    if not is_measuring and not is_raised(state.course.level):
        return Prognosis(why_no_rul="nothing is being measured")
    prognosis = prognosis_of(spec, state, faults[0] if faults else None, part)
    # A sick machine keeps its remaining life while it stands or is unheard, but its last reading is not today's.
    return (
        prognosis
        if is_measuring and prognosis.indicator and prognosis.indicator.is_fresh
        else prognosis._replace(trend=None)
    )


def _unknown(
    activity: State, lost: Sequence[Loss], prognosis: Prognosis, *, has_blocks: bool, has_entropy: bool
) -> dict[str, str]:
    silence = "; ".join(f"{loss.name}: {with_cause(loss.reason, loss.cause)}" for loss in lost[:3]) or "no data yet"
    no_data = "the machine is stopped" if activity is State.STOPPED else silence
    reasons = {
        "ssi": None if has_blocks else no_data,
        "entropy": None if has_entropy else "there is no fresh waveform of a running machine",
        "trend": None
        if prognosis.trend
        else "too few fresh, positive values since the baseline"
        if has_blocks
        else no_data,
        "rul": prognosis.why_no_rul,
        "rul.low": "nothing is degrading, so there is no interval"
        if prognosis.rul and prognosis.rul.low_days is None
        else None,
    }
    return {key: reason for key, reason in reasons.items() if reason}
