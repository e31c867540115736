"""Calm signals that are read often go unscored for up to a minute. Here they are held against scoring every row."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from agent.health.severity import LOWEST_WATCH
from agent.health.signals import signals
from agent.health.signals.verdict import against_limits
from agent.health.spec import AssetSpec, Block, Sensitivity, SignalSpec
from tests.health.rig import DAY_S, Watch

EVERY_S = 10.0
PUMP = AssetSpec(
    "P-1",
    signals=(
        SignalSpec("velocity", Block.VIBRATION, "mm/s", warn=11, fail=18),
        SignalSpec("envelope", Block.VIBRATION, "g"),
        SignalSpec("housing", Block.THERMAL, "degC"),
        SignalSpec("flow", Block.PROCESS, "m3/h"),
        SignalSpec("current", Block.ELECTRICAL, "A", warn=60, fail=70, warn_low=10),
    ),
)


def sound(count, seed):
    noise = np.random.default_rng(seed).normal(size=(5, count))
    usual = {
        "velocity": (2, 0.08),
        "envelope": (0.4, 0.02),
        "housing": (55, 0.4),
        "flow": (100, 1),
        "current": (40, 0.3),
    }
    return {name: level + scatter * row for (name, (level, scatter)), row in zip(usual.items(), noise, strict=True)}


def scoring_every_row(patch):
    patch.setattr(signals, "may_go_unscored", lambda *_: False)


@pytest.fixture(scope="module")
def learned():
    watch = Watch(PUMP)
    watch.read(60, **sound(1500, 1))
    watch.read(EVERY_S, **sound(60, 2))
    return watch


@pytest.fixture
def scored(monkeypatch):
    """Which signals were heard, in each row that was scored."""
    rows, score = [], signals.while_running
    monkeypatch.setattr(signals, "while_running", lambda *given: rows.append(given[2]) or score(*given))
    return rows


def first_row_at(level, watch, columns):
    watch = copy(watch)
    for row in range(len(columns["flow"])):
        if watch.read(EVERY_S, **{name: column[row : row + 1] for name, column in columns.items()})[0].level == level:
            return row
    raise AssertionError(f"it never reached {level}")


def flutter(flow):
    return flow + 8 * np.random.default_rng(5).normal(size=len(flow))


@pytest.mark.parametrize(
    ("name", "change", "level", "most_late_s"),
    [
        ("current", lambda current: current + 35, "alarm", 0),
        ("current", lambda current: current + 19.5, "watch", 0),
        ("envelope", lambda envelope: envelope * 7, "alarm", 0),
        ("envelope", lambda envelope: envelope * np.resize([7, 7, 1, 1], len(envelope)), "alarm", 0),
        ("envelope", lambda envelope: envelope * 3.2, "warning", 0),
        ("housing", lambda housing: housing + 60, "alarm", 0),
        ("housing", lambda housing: housing + np.linspace(0, 40, len(housing)), "warning", 0),
        ("flow", lambda flow: flow - 10, "warning", 60),
        ("flow", flutter, "warning", 60),
    ],
)
def test_what_may_do_harm_is_never_late_and_the_rest_by_a_minute_at_most(learned, name, change, level, most_late_s):
    for onset in range(6):  # each place in the minute
        columns = sound(90, 3)
        columns[name][onset:] = change(columns[name][onset:])
        sparing = first_row_at(level, learned, columns)
        with pytest.MonkeyPatch.context() as patch:
            scoring_every_row(patch)
            assert onset < sparing <= first_row_at(level, learned, columns) + most_late_s / EVERY_S


@pytest.mark.parametrize(("name", "calm"), [("envelope", 0.4 * 1.49), ("housing", 55 + 14.9)])
def test_a_leap_that_goes_unscored_is_far_from_an_alarm_at_any_sensitivity(learned, name, calm):
    watch = copy(learned)
    watch.spec, columns = replace(PUMP, sensitivity=Sensitivity.HIGH), sound(60, 3)
    columns["velocity"] *= 1.49
    columns[name] = np.full(60, calm)
    assert "alarm" not in {each.level for each in watch.read(EVERY_S, **columns)}


def test_a_reading_that_goes_unscored_cannot_hold_a_watch_by_its_limits():
    layout = PUMP.layout
    edges = [(place, edge[place]) for edge in (layout.calm_from, layout.calm_to) for place in range(len(layout.names))]
    scores = [against_limits(layout, place, edge).score for place, edge in edges if np.isfinite(edge)]
    assert len(scores) == 3
    assert 0 < min(scores) <= max(scores) < LOWEST_WATCH


def test_a_calm_machine_is_scored_about_once_a_minute_and_shows_every_reading(learned, scored):
    columns = sound(360, 3)
    seen = copy(learned).read(EVERY_S, **columns)
    assert 60 <= len(scored) < 90
    assert {(each.level, each.evidence_age_s) for each in seen} == {("normal", 0)}
    assert [each.indicators["flow"] for each in seen] == columns["flow"].tolist()


def test_each_device_has_its_own_turn(learned, scored):
    watch, columns = copy(learned), sound(60, 3)
    flow = columns.pop("flow")
    for row in range(60):
        watch.read(EVERY_S / 2, **{name: column[row : row + 1] for name, column in columns.items()})
        watch.read(EVERY_S / 2, flow=flow[row : row + 1])
    turns = np.sum(scored, axis=0)
    assert 10 <= turns.min() <= turns.max() < 20


def test_no_reading_leaves_the_window_unscored_though_the_clock_stands(learned, scored):
    watch, columns = copy(learned), sound(160, 3)
    for row in zip(*columns.values(), strict=True):
        watch.see(watch.utc_s / DAY_S, signals=dict(zip(columns, row, strict=True)), elapsed_s=1.0)
    assert 10 <= len(scored) < 30


def test_the_same_examples_are_learned_as_if_every_row_were_scored(monkeypatch, scored):
    """Were they taken only at the turn of a minute, a cycle of a minute would be half unknown."""
    columns, sparing, thorough = sound(2000, 1), Watch(PUMP), Watch(PUMP)
    sparing.read(EVERY_S, **columns)
    assert len(scored) < 1000
    scoring_every_row(monkeypatch)
    thorough.read(EVERY_S, **columns)
    assert sparing.state.signal_baseline == thorough.state.signal_baseline
