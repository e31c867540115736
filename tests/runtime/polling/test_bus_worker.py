import logging
import threading
from dataclasses import replace

import pytest

from agent.runtime.polling import bus_worker
from agent.runtime.polling.bus_schedule import MAX_BACKOFF_S, Schedule
from agent.runtime.polling.bus_status import DeviceStatus, FailureLog
from drivers.protocol import DeviceProtocol, Driver
from drivers.results import Cause, ReadFailure, Waveform
from simulators.bus_faults import BusFault
from tests.bus_rig import PATIENCE_S, assert_unbroken, outcomes, plan_of, ramp, simulated, working
from tests.rig.waiting import wait_until

SILENCE = ReadFailure(Cause.TIMEOUT, "")


class HeldClock:
    """Stands still until the test moves it, and lets the test wait until the worker has nothing left to do."""

    def __init__(self):
        self.now_s = 0.0
        self._idle = threading.Event()
        self._wake = None

    def utc_s(self):
        return 1e9 + self.now_s

    def monotonic_s(self):
        return self.now_s

    def wait(self, wake, timeout_s):
        self._wake = wake
        self._idle.set()
        return wake.wait()

    def advance(self, seconds=0.0, then=lambda: None):
        assert self._idle.wait(PATIENCE_S)
        self._idle.clear()
        self.now_s += seconds
        then() or self._wake.set()
        assert self._idle.wait(PATIENCE_S)


def meters(count, every="1s"):
    return {f"u{unit}": {"unit": unit, "every": every, "points": {"x": {"address": 0}}} for unit in range(1, count + 1)}


def drain(polls):
    return [polls.get() for _ in range(polls.qsize())]


def test_polls_follow_the_clock_and_missed_periods_are_skipped(tmp_path):
    clock = HeldClock()
    with simulated(plan_of(tmp_path, "rtu", meters(1, "10s"))) as bus, working(bus.plan, clock) as (worker, polls):
        for seconds in (9, 1, 35, 4, 1):
            clock.advance(seconds)
        assert [poll.utc_s - 1e9 for poll in drain(polls)] == [0, 10, 45, 50]
        status = worker.status()
    assert (status.alive, status.connected, status.stuck_s) == (True, True, 0)
    assert (status.devices["u1"].good_polls, status.devices["u1"].late_polls) == (4, 2)
    assert not worker.status().alive


def test_only_the_last_of_the_polls_that_are_due_is_said_to_be_the_last(tmp_path):
    clock, said = HeldClock(), []
    with simulated(plan_of(tmp_path, "rtu", meters(3))) as bus:
        worker = bus_worker.BusWorker(bus.plan, clock, lambda _: said.append("last"), lambda _: said.append("more"))
        worker.start()
        try:
            clock.advance(1)
        finally:
            worker.stop()
    assert said == ["more", "more", "last"] * 2


def test_extra_poll_and_shorter_period(tmp_path):
    clock = HeldClock()
    with simulated(plan_of(tmp_path, "rtu", meters(1, "60s"))) as bus, working(bus.plan, clock) as (worker, polls):
        clock.advance(5, lambda: worker.poll_now("u1") or True)
        clock.advance(0, lambda: worker.set_period("u1", 10) or True)
        clock.advance(5)
        clock.advance(0, lambda: worker.set_period("u1", None) or True)
        clock.advance(59)
        clock.advance(1)
        assert [poll.utc_s - 1e9 for poll in drain(polls)] == [0, 5, 10, 70]


def test_dead_unit_backs_off_keeps_the_others_on_time_and_is_taken_back(tmp_path, caplog):
    caplog.set_level(logging.INFO, "rotorwatch.bus")
    clock, plan = HeldClock(), plan_of(tmp_path, "rtu", meters(3), timeout="150ms", guard="0ms", retries=3)
    with (
        simulated(plan, faults=[{"kind": "dead_unit", "device": "u2"}]) as bus,
        working(plan, clock) as (worker, polls),
    ):
        for _ in range(40):
            clock.advance(1)
        devices = worker.status().devices
        assert [(devices[name].good_polls, devices[name].late_polls) for name in ("u1", "u3")] == [(41, 0)] * 2
        assert [poll.utc_s - 1e9 for poll in drain(polls) if poll.device == "u2"] == [0, 1, 3, 7, 15, 31]
        assert (devices["u2"].online, devices["u2"].failures) == (False, {"timeout": 6})
        bus.restore("u2")
        clock.advance(MAX_BACKOFF_S)
        clock.advance(1)
        assert worker.status().devices["u2"].good_polls == 2
    assert caplog.messages == ["device u2: timeout: no reply from unit 2", "device u2 is working again"]


@pytest.mark.parametrize(("transport", "cause"), [("rtu", Cause.PORT_GONE), ("tcp", Cause.UNREACHABLE)])
def test_port_absent_at_start_or_replugged_is_opened_with_no_restart_or_busy_loop(tmp_path, caplog, transport, cause):
    clock = HeldClock()
    with simulated(plan_of(tmp_path, transport, meters(2))) as bus:
        bus.unplug()
        with working(bus.plan, clock) as (worker, polls):
            for _ in range(2):
                for _ in range(60):
                    clock.advance(1)
                failed = drain(polls)
                assert {outcomes(poll)["x"] for poll in failed} == {cause}
                assert len(failed) <= 2 * 61
                assert (worker.status().connected, worker.status().failure.cause) == (False, cause)
                bus.plug_in()
                wait_until(lambda: clock.advance(1) or all(d.online for d in worker.status().devices.values()))
                assert outcomes(drain(polls)[-1]) == {"x": 1}
                bus.unplug()
    assert [message.split(":")[:2] for message in caplog.messages] == [["bus bus", f" {cause}"]]


def test_dead_bus_delays_no_other(tmp_path):
    hung = plan_of(tmp_path, "rtu", meters(1), timeout="20s")
    with simulated(hung, faults=[{"kind": "dead_unit"}]) as dead, working(hung) as (stuck, _):
        with simulated(plan_of(tmp_path, "tcp", meters(1, "10ms"), baud=None)) as bus, working(bus.plan) as (worker, _):
            wait_until(lambda: worker.status().devices["u1"].good_polls >= 5 and stuck.status().stuck_s > 0)
        assert stuck.status().devices["u1"].polls == 0
        dead.unplug()  # ends its wait


def test_waveform_transfer_shares_the_line_with_quick_polls(tmp_path):
    sensor = {"unit": 9, "profile": "prowave-pw-rvt", "waveform": {"samples": 4000}}
    plan = plan_of(tmp_path, "rtu", {"sensor": sensor} | meters(1, "20ms"))
    with simulated(plan, waveforms={"sensor": ramp(8192)}, paced=True), working(plan) as (_, polls):
        quick = []
        while (poll := polls.get(timeout=PATIENCE_S)).device != "sensor":
            quick.append(poll)
    assert_unbroken(poll.waveform, 8192, 4000)
    assert len([each for each in quick if each.utc_s > poll.utc_s and outcomes(each) == {"x": 1}]) >= 3


def test_quick_polls_that_are_always_due_cannot_starve_a_transfer(tmp_path):
    plan = plan_of(tmp_path, "rtu", meters(3) | {"sensor": {"unit": 9, "profile": "prowave-pw-rvt"}})
    frantic = replace(plan, devices=tuple(d if d.waveform else replace(d, every_s=1e-6) for d in plan.devices))
    with simulated(plan), working(frantic) as (worker, polls):
        wait_until(lambda: worker.status().devices["sensor"].polls)
    assert isinstance(next(poll for poll in drain(polls) if poll.device == "sensor").waveform, Waveform)


def test_stop_abandons_a_long_capture_and_frees_the_port(tmp_path):
    plan = plan_of(tmp_path, "rtu", {"sensor": {"profile": "prowave-pw-rvt", "waveform": {"sample_rate": 100}}})
    with simulated(plan, paced=True) as bus, working(plan) as (worker, polls):
        wait_until(lambda: bus.talker.writes)
    assert (worker.status().alive, worker.status().connected, polls.qsize()) == (False, False, 0)


def test_bad_point_is_told_once_and_leaves_its_device_online(tmp_path, caplog):
    clock = HeldClock()
    device = {"every": "1s", "points": {"x": {"address": 0, "no_value": [0xFFFF]}}}
    with simulated(plan_of(tmp_path, "rtu", {"u1": device})) as bus:
        bus.inject(BusFault(kind="no_value"))
        with working(bus.plan, clock) as (worker, _):
            clock.advance(1)
            clock.advance(1)
    status = worker.status().devices["u1"]
    assert (status.online, list(status.bad_points), status.failures) == (True, ["x"], {"no_value": 3})
    assert caplog.messages == ["point u1.x: no_value: it sends 0xFFFF, its code for no value"]


def test_driver_that_raises_fails_its_own_polls_only(tmp_path, monkeypatch, caplog):
    def read_points():
        yield 1 / 0

    broken = DeviceProtocol((), lambda device, line: Driver(read_points))
    real = bus_worker.find_protocol
    monkeypatch.setattr(bus_worker, "find_protocol", lambda name: broken if name == "broken" else real(name))
    clock, plan = HeldClock(), plan_of(tmp_path, "rtu", meters(2))
    with simulated(plan):
        plan = replace(plan, devices=(replace(plan.devices[0], protocol="broken"), plan.devices[1]))
        with working(plan, clock) as (_, polls):
            clock.advance(1)
    assert [outcomes(poll)["x"] for poll in drain(polls)] == [Cause.DRIVER_ERROR, 1] * 2
    assert sum(record.exc_info is not None for record in caplog.records) == 1


def test_failure_that_comes_and_goes_does_not_flood_the_log(caplog):
    caplog.set_level(logging.INFO, "rotorwatch.bus")
    log = FailureLog()
    for _ in range(1000):
        log.note("device d", SILENCE)
        log.note("device d", None)
    assert len(caplog.messages) == 2


def test_seldom_read_device_is_retried_early_and_then_less_often():
    schedule, asked_s = Schedule(period_s=600, due_s=0), []
    for _ in range(8):
        asked_s.append(now_s := schedule.next_s)
        schedule.begin(now_s)
        schedule.end(now_s, SILENCE)
    assert asked_s == [0, 30, 90, 210, 450, 600, 1200, 1800]


def test_poll_lost_to_a_replug_is_made_up_within_its_period():
    schedule = Schedule(period_s=10, due_s=0)
    schedule.begin(0)
    schedule.end(0, ReadFailure(Cause.PORT_GONE, ""))
    assert schedule.next_s == 1
    schedule.begin(1)
    schedule.end(1, None)
    assert schedule.next_s == 10


def test_lost_reply_is_told_of_its_device_and_not_of_each_point(caplog):
    FailureLog().note_device("d", DeviceStatus(online=True, bad_points={"a": SILENCE, "b": SILENCE}))
    assert [message.split(":")[0] for message in caplog.messages] == ["device d"]
