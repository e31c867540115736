"""Signals are judged side by side. Each must come out as it would alone, and keep its own past."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.health.codec import decode_state, encode_state
from agent.health.observation import Missing
from agent.health.signals import judging
from agent.health.signals.table import USUAL, SignalState, unpacked_table
from agent.health.signals.window import averages_of
from agent.health.spec import AssetSpec, Block, SignalSpec
from tests.health.rig import Watch

SIGNALS = (
    SignalSpec("flow", warn_low=40),
    SignalSpec("pressure"),
    SignalSpec("heat", Block.THERMAL, "degC", warn=120),
    SignalSpec("volts", Block.ELECTRICAL, "V"),
    SignalSpec("overall", Block.VIBRATION, "mm/s"),
)
SPEC = AssetSpec("P-1", signals=SIGNALS, learn=200)


def rows(count, seed=0):
    """Flow and pressure move together."""
    noise = np.random.default_rng(seed).standard_normal((len(SIGNALS), count))
    noise[:2] += 8 * np.sin(np.arange(count) / 9)
    return {signal.name: 50 + 10 * place + 0.3 * noise[place] for place, signal in enumerate(SIGNALS)}


@pytest.fixture(scope="module")
def learned():
    watch = Watch(SPEC)
    watch.read(**rows(260))
    return watch.state, watch.utc_s


def resumed(learned, spec=SPEC):
    watch = Watch(spec)
    watch.state, watch.utc_s = learned
    return watch


@pytest.mark.parametrize("name", [signal.name for signal in SIGNALS])
@pytest.mark.parametrize("change", [np.linspace(1, 3, 150), np.linspace(1, 0.3, 150), 1 + np.arange(150) % 2 / 10])
def test_sparing_the_signals_that_cannot_score_changes_no_verdict(learned, monkeypatch, name, change):
    def verdicts():
        columns = rows(150, seed=1)
        columns[name] *= change
        return [(each.level, each.blocks, each.summary) for each in resumed(learned).read(**columns)]

    spared = verdicts()
    monkeypatch.setattr(judging, "may_score", lambda departures: np.ones(len(SIGNALS), bool))
    assert verdicts() == spared


def test_signals_keep_their_own_past_when_the_site_file_reorders_adds_and_drops_them(learned):
    watch = resumed(learned)
    before = watch.see(watch.utc_s / 86_400, signals={"heat": Missing("no reply")}).signals
    watch.spec = replace(SPEC, signals=(SIGNALS[2], SignalSpec("level"), SIGNALS[0]))
    after = watch.see(watch.utc_s / 86_400).signals
    assert [after.window_of(place) for place in range(3)] == [before.window_of(2), [], before.window_of(0)]
    assert after.normal.tolist() == pytest.approx([70, math.nan, 50], abs=1, nan_ok=True)
    assert (after.state_of("heat").note, after.state_of("level")) == ("no reply", SignalState())
    assert watch.state.histories.keys() == {"heat", "flow"}


@pytest.mark.parametrize("length", [3, 16])
def test_a_window_of_another_length_keeps_the_newest_readings(learned, length):
    table = learned[0].signals
    assert table.fitted_to(table.names, length).window_of(1) == table.window_of(1)[-length:]


def test_a_table_stored_before_its_last_arrays_existed_opens_with_their_defaults(learned):
    table = learned[0].signals
    assert table.misfit.any()
    older = table.packed()[: table.window.nbytes + 10 * table.misfit.nbytes]
    opened = unpacked_table(table.names, table.unusual, len(table.window), older)
    assert (opened.value.tolist(), opened.misfit.tolist()) == (table.value.tolist(), [0] * len(SIGNALS))
    assert opened.corrected.tolist() == table.window.tolist()


def test_a_signal_stored_with_its_own_progress_is_usual_all_the_same(learned):
    table = learned[0].signals
    stored = {name: USUAL._replace(progress=0.4) for name in table.names}
    assert unpacked_table(table.names, stored, len(table.window), table.packed()).unusual == {}


@given(st.data())
def test_a_stored_part_that_is_lost_or_torn_is_refused(learned, data):
    parts = encode_state(learned[0])
    assert decode_state(parts) == learned[0]
    name = data.draw(st.sampled_from(sorted(parts)))
    # Whole rows may be missing from the signals' numbers, as in an older release's.
    kept = data.draw(st.integers(0, len(parts[name]) - 1).filter(lambda kept: kept % (8 * len(SIGNALS))))
    with pytest.raises(ValueError):  # noqa: PT011 - the store sets aside whatever raises one
        decode_state(parts | {name: parts[name][:kept]})
    with pytest.raises(ValueError, match="missing"):
        decode_state({key: part for key, part in parts.items() if key != '["signals"]'})


@given(st.lists(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=16), min_size=1, max_size=4))
def test_each_average_is_a_trimmed_mean_of_its_own_readings(columns):
    window = np.array([[math.nan] * (16 - len(column)) + column for column in columns]).T
    averages = averages_of(window, window[-1])
    for place, column in enumerate(columns):
        trimmed = (len(column) + 5) // 8
        assert averages.level[place] == pytest.approx(np.mean(sorted(column)[trimmed : -trimmed or None]), abs=1e-6)
        calm = np.sort(np.abs(np.diff(column)))[:-2]
        assert averages.roughness[place] == pytest.approx(calm.mean() if len(calm) else 0, abs=1e-6)


@given(st.integers(3, 16), st.integers(0, 1000))
def test_a_signal_has_the_same_averages_whether_or_not_its_neighbours_windows_are_full(length, seed):
    window = np.random.default_rng(seed).normal(50, 5, (length, 3))
    holed = window.copy()
    holed[0, 2] = math.nan
    for alone, beside in zip(averages_of(window, window[-1]), averages_of(holed, holed[-1]), strict=True):
        assert alone[..., :2] == pytest.approx(beside[..., :2])


def test_a_new_point_leaves_most_of_the_stored_histories_as_they_were(learned):
    watch, changed = resumed(learned), []
    watch.read(**rows(600))
    for seed in range(20):
        before = encode_state(watch.state)['["histories"]']
        watch.read(**rows(4, seed))
        after = encode_state(watch.state)['["histories"]']
        assert len(after) == len(before)
        changed.append(np.mean([before[at : at + 512] != after[at : at + 512] for at in range(0, len(after), 512)]))
    assert 0 < np.mean(changed) < 0.7
