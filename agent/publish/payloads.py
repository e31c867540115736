"""An assessment as the JSON that goes on the wire. The schemas beside this file describe it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from agent.health.capture import CaptureAnalysis, ChannelFeatures, Entropy
from agent.health.findings import Finding
from agent.health.formulas import PlantRisk, failure_chance_30d, intervene_within, rul_window
from agent.health.observation import with_cause
from agent.health.result import USUAL, Assessment, Prognosis, SignalTable, root_causes
from agent.health.state import LocationState

Json = dict[str, Any]

PAYLOAD_VERSION = 1
# Of the promised 1,024. The rest is for `next_s` and the flags that the service adds.
ASSESSMENT_BYTES = 948
_MOST_FAULTS = 3
_MOST_NAMES = 5
_MOST_LOSSES = 20
_SHORTEST_SUMMARY = 60
_LONGEST_NAME = 24  # when even a short summary does not fit
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXACT_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


def encode(payload: Mapping[str, Any]) -> bytes:
    """Compact UTF-8. A number that is not finite becomes null."""
    try:
        # A copy: orjson's own result keeps several kilobytes of spare room, and these are held for each asset.
        return bytes(memoryview(orjson.dumps(payload, option=orjson.OPT_NON_STR_KEYS)))
    except orjson.JSONEncodeError:  # what users send can hold half of a surrogate pair, or an integer beyond 64 bits
        text = json.dumps(payload, separators=(",", ":"), ensure_ascii=False, allow_nan=False, default=_decoded)
        return text.encode(errors="replace")


def _decoded(part: orjson.Fragment) -> Any:
    return orjson.loads(orjson.dumps(part))


def iso_utc(utc_s: float) -> str:
    return _iso_second(math.floor(utc_s + 1e-4))


@lru_cache(maxsize=1024)  # assets that are polled together share their times, and each status repeats its devices'
def _iso_second(utc_s: int) -> str:
    return (_EPOCH + timedelta(seconds=utc_s)).isoformat().replace("+00:00", "Z")


def assessment_payload(assessment: Assessment, seq: int) -> Json:
    plan, rul = assessment.plan, assessment.prognosis.rul
    payload = {
        **_heading(assessment, seq),
        "state": assessment.state,
        "level": assessment.level,
        "age_s": None if assessment.evidence_age_s is None else round(assessment.evidence_age_s),
        "quality": _places(assessment.quality, 2),
        "ssi": _places(assessment.ssi, 3),
        "confidence": _places(assessment.confidence, 2),
        "blocks": {block: _places(score, 2) for block, score in assessment.blocks.items()},
        "entropy": _entropy(assessment.entropy, assessment.stability),
        "trend": _trend(assessment.prognosis),
        "rul": rul
        and {
            "days": _digits(rul.days, 3),
            "low": _digits(rul.low_days, 3),
            "high": _digits(rul.high_days, 3),
            "model": rul.model,
            "p30": _places(assessment.p30, 3),
            "chance": {f"{days}d": _places(chance, 4) for days, chance in rul.chances.items()},
            "window": rul_window(rul.days),
        },
        "risk": _places(assessment.risk, 1),
        "faults": [_fault(fault) for fault in assessment.faults[:_MOST_FAULTS]],
        "action": {"id": plan.actions[0].id, "priority": _places(plan.priority, 1), "window": plan.window}
        if plan.actions
        else None,
        "summary": assessment.summary,
    }
    return _within_size(payload)


def unknown_payload(asset: str, utc_s: float, seq: int, why: str) -> Json:
    """In place of an assessment that could not be made."""
    nulls = dict.fromkeys(
        ("level", "age_s", "quality", "ssi", "confidence", "entropy", "trend", "rul", "risk", "action")
    )
    heading = {"v": PAYLOAD_VERSION, "asset": asset, "ts": iso_utc(utc_s), "seq": seq}
    return {**heading, "state": "sensor_fault", **nulls, "blocks": {}, "faults": [], "summary": why}


def chance_in_30_days(assessment: Mapping[str, Any]) -> float | None:
    """Of a payload. One from an older gateway or store has only Module F's."""
    rul = assessment.get("rul") or {}
    chance: float | None = rul["chance"]["30d"] if "chance" in rul else rul.get("p30")
    return chance


def detail_payload(
    assessment: Assessment, seq: int, plant_risk: PlantRisk | None = None, locations: orjson.Fragment | None = None
) -> Json:
    """`locations` is what `encoded_locations` gave for the same captures, if the caller has kept that."""
    life, plan = assessment.life, assessment.plan
    risk = plant_risk.assets.get(assessment.asset) if plant_risk else None
    return {
        **_heading(assessment, seq),
        "narrative": assessment.narrative._asdict(),
        **hearing(assessment),
        "learning": _places(assessment.learning_progress, 2),
        "signals": _signals(assessment.signals, assessment.units),
        "locations": _locations(assessment) if locations is None else locations,
        "faults": [
            {
                **_evidence(fault),
                "root_causes": root_causes(fault, assessment.faults, life.phase, not life.adjusted.rul_hours),
                "rpn": {
                    "value": mode.rpn,
                    "severity": mode.severity,
                    "occurrence": mode.occurrence,
                    "detection": mode.detection,
                },
            }
            for fault, mode in zip(assessment.faults, assessment.failure_modes, strict=True)
        ],
        "plan": [
            {"rank": rank, **asdict(action), "priority": _places(plan.priority, 1), "window": plan.window}
            for rank, action in enumerate(plan.actions, 1)
        ],
        **_prognosis(assessment),
        "weibull": {
            "component": life.model.component,
            "source": life.model.source,
            "beta": _digits(life.model.beta, 5),
            "eta_hours": _digits(life.model.eta_hours, 5),
            "age_hours": _digits(life.age_hours, 5),
            "adjusted_beta": _digits(life.adjusted.beta, 5),
            "adjusted_eta_hours": _digits(life.adjusted.eta_hours, 5),
            "rul_hours": _digits(life.adjusted.rul_hours, 5),
            "p30": _digits(life.adjusted.p30, 3),
            "hazard_per_hour": _digits(life.adjusted.hazard_per_hour, 3),
            "life_phase": life.phase,
            "pattern": life.pattern,
        },
        "plant_risk": risk
        and plant_risk
        and {
            "own": _places(risk.own, 1),
            "propagated": _places(risk.propagated, 1),
            "adjusted": _places(risk.adjusted, 1),
            "depends_on": dict(risk.depends_on),
            "unknown_upstream": risk.unknown_upstream,
            "critical_path": plant_risk.critical_path,
        },
        "unknown": dict(assessment.unknown),
    }


def hearing(assessment: Assessment) -> Json:
    """The part of a detail that says when there was last any data, and which sensors give none."""
    return {
        "measured": _iso_or_none(assessment.heard_utc_s),
        "lost": [
            {"sensor": loss.name, "faulty": loss.is_faulty, "last_good": _iso_or_none(loss.judged_utc_s)}
            for loss in assessment.lost[:_MOST_LOSSES]
        ],
    }


def _iso_or_none(utc_s: float | None) -> str | None:
    return None if utc_s is None else iso_utc(utc_s)


def sensor_events(assessment: Assessment) -> list[Json]:
    lost, returned = assessment.sensor_news
    names = [loss.name for loss in lost]
    events = []
    if lost:
        events.append(
            {"event": "sensor_lost", "sensors": names, "summary": f"Lost {_listed(names)}: {lost[0].reason}."}
        )
    if returned:
        events.append(
            {"event": "sensor_returned", "sensors": returned, "summary": f"Hearing {_listed(returned)} again."}
        )
    return events


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (
        f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    )


def encoded_locations(assessment: Assessment) -> orjson.Fragment:
    return orjson.Fragment(encode(_locations(assessment)))


def analysis_payload(analysis: CaptureAnalysis) -> Json:
    speed = analysis.speed
    return {
        "sample_rate": analysis.sample_rate_hz,
        "samples": analysis.samples,
        "rpm": _digits(speed.shaft_hz * 60, 5) if speed else None,
        "rpm_refined": bool(speed and speed.refined),
        "quality": _places(analysis.quality, 2),
        "stopped": analysis.still,
        "notes": [*(flaw.reason for flaw in analysis.flaws), *analysis.blind_spots, *analysis.remarks],
        "iso_zone": analysis.iso_zone,
        "cannot_judge": analysis.blind_spots,
        "lines": [
            {"hz": _digits(t.hz, 5), "order": _digits(t.order, 4), "mm_s": _digits(t.mm_s, 3), "cause": t.cause}
            for t in analysis.strongest_tones
        ],
        "channels": [_channel(channel, 6) for channel in analysis.channels],
        "entropy": _entropy(analysis.entropy, None),
        "faults": [_evidence(fault) for fault in analysis.faults],
    }


def _heading(assessment: Assessment, seq: int) -> Json:
    return {"v": PAYLOAD_VERSION, "asset": assessment.asset, "ts": iso_utc(assessment.utc_s), "seq": seq}


def _within_size(payload: Json) -> Json:
    """Drop the lesser faults, then shorten the summary, then the names within. `detail` has them all in full."""
    while (excess := len(encode(payload)) - ASSESSMENT_BYTES) > 0 and len(payload["faults"]) > 1:
        payload["faults"].pop()
    if excess <= 0:
        return payload
    for longest_name, shortest_summary in ((_LONGEST_NAME, _SHORTEST_SUMMARY), (_LONGEST_NAME // 2, 0)):
        excess = len(encode(payload)) - ASSESSMENT_BYTES
        if len(payload["summary"].encode(errors="replace")) - excess >= shortest_summary:
            break
        for holder, key in (
            (payload["trend"], "indicator"),
            (payload["trend"], "unit"),
            *((f, "location") for f in payload["faults"]),
        ):
            if holder:
                holder[key] = _cut(holder[key], longest_name)
    while (excess := len(encode(payload)) - ASSESSMENT_BYTES) > 0 and payload["summary"]:
        payload["summary"] = _cut(payload["summary"], len(payload["summary"].encode(errors="replace")) - excess)
    return payload


def _cut(text: str, most_bytes: int) -> str:
    encoded = text.encode(errors="replace")
    if len(encoded) <= most_bytes:
        return text
    return encoded[: most_bytes - 3].decode(errors="ignore") + "…" if most_bytes > 3 else ""


def _entropy(entropy: Entropy | None, stability: float | None) -> Json | None:
    if entropy is None:
        return None
    values = {"se": entropy.se, "te": entropy.te, "de": entropy.de, "si": entropy.si, "stability": stability}
    return {name: _places(value, 3) for name, value in values.items()}


def _trend(prognosis: Prognosis) -> Json | None:
    indicator, trend = prognosis.indicator, prognosis.trend
    if indicator is None or trend is None:
        return None
    return {
        "indicator": indicator.name,
        "value": _digits(indicator.value, 4),
        "limit": _digits(indicator.limit, 4),
        "unit": indicator.unit,
        "slope": _digits(trend.slope_per_day, 3),
        "slope_change": _digits(trend.slope_change_per_day, 3),
        "nli": _places(trend.nli, 2),
        "class": trend.shape,
    }


def _prognosis(assessment: Assessment) -> Json:
    prognosis = assessment.prognosis
    indicator, plain, rul = prognosis.indicator, prognosis.plain, prognosis.rul
    return {
        "prognosis": {
            "indicator": indicator and indicator.name,
            "unit": indicator and indicator.unit,
            "limit": indicator and _digits(indicator.limit, 4),
            "limit_is_guess": indicator and indicator.limit_is_guess,
            "baseline": indicator and _digits(indicator.normal, 4),
            "pf_position": indicator and _places(indicator.pf_position, 3),
            "onset_days_ago": _digits(prognosis.onset_days_ago, 3),
            "spread": None if rul is None or rul.ln_spread is None else _digits(math.exp(rul.ln_spread), 3),
            "trend_weight": rul and _places(rul.trend_weight, 2),
            "follows": prognosis.follows,
            "intervene_within": rul and intervene_within(rul.days),
            "longest_poll_period_s": _digits(assessment.longest_poll_period_s, 3),
        },
        "module_f": plain
        and {
            "current": _digits(plain.current, 5),
            "threshold": _digits(plain.threshold, 5),
            "slope": _digits(plain.slope_per_day, 5),
            "slope_change": _digits(plain.slope_change_per_day, 5),
            "nli": _digits(plain.nli, 5),
            "days": _digits(plain.days, 4),
            "model": plain.model,
            "p30": None
            if assessment.confidence is None
            else _places(failure_chance_30d(plain.days, assessment.confidence), 3),
        },
    }


def _signals(table: SignalTable, units: Sequence[str]) -> Json:
    times_utc_s = table.utc_s.tolist()
    stamps = {utc_s: iso_utc(utc_s) for utc_s in set(times_utc_s) if not math.isnan(utc_s)}
    columns = (table.names, _each_to_digits(table.value, 7), units, times_utc_s, _each_to_digits(table.normal, 5))
    quality, score = USUAL.status.value, USUAL.held_score
    signals = {
        name: {
            "value": value,
            "unit": unit,
            "quality": quality,
            "reason": None,
            "ts": stamps.get(utc_s),
            "normal": normal,
            "score": score,
        }
        for name, value, unit, utc_s, normal in zip(*columns, strict=True)
    }
    for name, state in table.unusual.items():
        reason = state.note and with_cause(state.note, state.cause)
        signals[name].update(quality=state.status, reason=reason, score=_places(state.held_score, 2))
        signals[name].update(_failure(state.note, state.cause))
    return signals


def _each_to_digits(values: NDArray[np.float64], digits: int) -> list[float | None]:
    """As `_digits`, all at once wherever that is exact."""
    places = digits - 1 - np.floor(np.log10(np.fmax(np.abs(values), 1e-30)))
    scales = _EXACT_POWERS_OF_TEN.take(places.astype(np.intp), mode="clip")
    rounded: list[float | None] = (np.rint(values * scales) / scales).tolist()
    for place in np.flatnonzero((places < 0) | (places >= len(_EXACT_POWERS_OF_TEN))).tolist():
        rounded[place] = _digits(values.item(place), digits)
    return rounded


def _locations(assessment: Assessment) -> Json:
    return {name: _location(place) for name, place in assessment.locations.items()}


def _location(place: LocationState) -> Json:
    return {
        "status": place.status,
        "notes": [with_cause(note, place.cause) for note in place.notes],
        **_failure(next(iter(place.notes), None), place.cause),
        "ts": None if place.utc_s is None else iso_utc(place.utc_s),
        "quality": _places(place.quality, 2),
        "score": _places(place.held_score, 2) if place.score.recent else None,
        "rpm": _digits(place.shaft_rpm, 5),
        "channels": [_channel(channel, 4) for channel in place.features],
        "entropy": _entropy(place.entropy, place.stability),
        "baseline": {
            name: {"channel": gauge.channel, "normal": _digits(gauge.normal, 4), "normals": dict(gauge.normals)}
            for name, gauge in place.gauges.items()
            if gauge.normal is not None
        },
    }


def _failure(reason: str | None, cause: str | None) -> Json:
    return {"failure": {"cause": cause, "reason": reason}} if cause else {}


def _channel(channel: ChannelFeatures, digits: int) -> Json:
    numbers = {name: _digits(getattr(channel, name), digits) for name in ChannelFeatures.__slots__ if name != "name"}
    return {"name": channel.name, **numbers}


def _fault(fault: Finding) -> Json:
    return {"kind": fault.kind, "location": fault.location, "confidence": _places(fault.confidence, 2)}


def _evidence(fault: Finding) -> Json:
    return {
        **_fault(fault),
        "reasons": fault.reasons,
        "part": fault.part,
        "channel": fault.channel,
        "lines_hz": [_digits(hz, 5) for hz in fault.lines_hz],
        "sidebands_hz": [_digits(hz, 5) for hz in fault.sidebands_hz],
        "margin_db": _places(fault.margin_db, 1),
        "band_hz": fault.band_hz and [round(hz) for hz in fault.band_hz],
    }


def _places(value: float | None, places: int) -> float | None:
    return None if value is None or not math.isfinite(value) else round(float(value), places)


def _digits(value: float | None, digits: int) -> float | None:
    """Significant digits: a life may be minutes or years."""
    return None if value is None or not math.isfinite(value) else float(f"{value:.{digits}g}")
