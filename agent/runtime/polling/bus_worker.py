"""One thread that polls one bus, so that a dead bus delays no other.

A poll is a generator that lends the line out between requests. That lets quick polls run in the middle of a waveform
transfer, and lets one unit wait out its guard time while its neighbours are read.
"""

import logging
import math
import threading
import time
from bisect import insort
from collections import deque
from dataclasses import dataclass, field
from operator import attrgetter

from agent.runtime.clock import Clock
from agent.runtime.polling.bus_schedule import Schedule
from agent.runtime.polling.bus_status import BusStatus, DeviceStatus, FailureLog, status_after
from agent.runtime.polling.input import Deliver, Input
from drivers.line import Line
from drivers.plan import BusPlan, DevicePlan
from drivers.polling import failed_poll, poll_device
from drivers.protocol import Driver, Steps, find_protocol
from drivers.results import Cause, Poll, ReadFailure

log = logging.getLogger("rotorwatch.bus")

# After a quick poll, a transfer in progress gets the line for as long as that poll had it, up to this. So neither
# starves the other, however many polls are due.
MAX_TRANSFER_TURN_S = 0.1
LONGEST_SLEEP_S = 86_400.0  # a bus with no device has no deadline, and a wait must have one

_NEXT_S = attrgetter("schedule.next_s")


@dataclass(slots=True, eq=False)
class _Device:
    plan: DevicePlan
    driver: Driver
    schedule: Schedule
    status: DeviceStatus = field(default_factory=DeviceStatus)
    # The poll in progress:
    steps: Steps[Poll] | None = None
    resume_at: float = 0.0  # real time
    began_utc_s: float = 0.0
    missed_periods: int = 0


class BusWorker(Input):
    """The input for every byte line: Modbus and the serial protocols."""

    plan: BusPlan

    def __init__(self, plan: BusPlan, clock: Clock, deliver: Deliver, deliver_with_next: Deliver | None = None) -> None:
        """`deliver_with_next` is used while more polls are due, and `deliver` for the last of them."""
        self.plan = plan
        self._clock = clock
        self._deliver, self._deliver_with_next = deliver, deliver_with_next or deliver
        self._line = Line(plan.line)
        self._devices = {
            device.name: _Device(
                device, find_protocol(device.protocol).connect(device, self._line), Schedule(device.every_s, 0.0)
            )
            for device in plan.devices
        }
        # A device is either in progress or in its queue, which is in order of when each is next wanted.
        self._in_progress: list[_Device] = []
        self._quick_queue: list[_Device] = []
        self._transfer_queue: list[_Device] = []
        self._transfer: _Device | None = None  # waveforms go one at a time: two would overflow each other's FIFO
        self._transfer_turn_ends = 0.0
        self._failure_log = FailureLog()
        self._changes: deque[tuple[_Device, float | None]] = deque()  # from other threads: a period, or poll now
        self._wake = threading.Event()
        self._stopping = False
        self._step_began: float | None = None
        self._thread = threading.Thread(target=self._run, name=f"bus {plan.name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def request_stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def stop(self, timeout_s: float = 10.0) -> None:
        """Abandon any capture, finish the request on the wire, and close the port."""
        self.request_stop()
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def poll_now(self, device: str) -> None:
        self._changes.append((self._devices[device], None))
        self._wake.set()

    def set_period(self, device: str, every_s: float | None) -> None:
        polled = self._devices[device]
        self._changes.append((polled, every_s or polled.plan.every_s))
        self._wake.set()

    def status(self) -> BusStatus:
        began = self._step_began
        return BusStatus(
            name=self.plan.name,
            connected=self._line.is_open,
            failure=self._line.failure,
            alive=self._thread.is_alive(),
            stuck_s=0.0 if began is None else time.monotonic() - began,
            devices={name: device.status for name, device in self._devices.items()},
        )

    def _run(self) -> None:
        started_s = self._clock.monotonic_s()
        for device in self._devices.values():
            device.schedule.due_s = started_s
            self._queue_of(device).append(device)
        try:
            while True:
                self._wake.clear()
                if self._stopping:
                    return
                while self._changes:
                    self._reschedule(*self._changes.popleft())
                if chosen := self._choose():
                    self._step(chosen)
                else:
                    self._idle()
        finally:
            self._line.close()

    def _queue_of(self, device: _Device) -> list[_Device]:
        return self._quick_queue if device.driver.capture is None else self._transfer_queue

    def _reschedule(self, device: _Device, period_s: float | None) -> None:
        if period_s is None:
            device.schedule.ask_by(self._clock.monotonic_s())
        else:
            device.schedule.change_period(self._clock.monotonic_s(), period_s)
        self._queue_of(device).sort(key=_NEXT_S)

    def _next_to_begin(self) -> _Device | None:
        heads = self._quick_queue[:1] + (self._transfer_queue[:1] if self._transfer is None else [])
        return min(heads, key=_NEXT_S, default=None)

    def _choose(self) -> _Device | None:
        real_s, transfer = time.monotonic(), self._transfer
        if transfer is not None and transfer.resume_at > real_s:
            transfer = None
        if transfer is not None and real_s < self._transfer_turn_ends:
            return transfer
        for device in self._in_progress:
            if device is not self._transfer and device.resume_at <= real_s:
                return device
        first = self._next_to_begin()
        return first if first is not None and first.schedule.next_s <= self._clock.monotonic_s() else transfer

    def _idle(self) -> None:
        first = self._next_to_begin()
        until_due_s = math.inf if first is None else max(0.0, first.schedule.next_s - self._clock.monotonic_s())
        if self._in_progress:
            # The wire keeps real time, whatever the plant's clock does.
            resume_s = min(device.resume_at for device in self._in_progress) - time.monotonic()
            self._wake.wait(max(0.0, min(resume_s, until_due_s)))
        else:
            self._clock.wait(self._wake, min(until_due_s, LONGEST_SLEEP_S))

    def _step(self, device: _Device) -> None:
        began = self._step_began = time.monotonic()
        steps = device.steps or self._begin(device)
        try:
            wait_s = next(steps)
            device.resume_at = time.monotonic() + wait_s
        except StopIteration as done:
            self._end(device, done.value)
        except Exception as error:  # a fault in one driver, perhaps a plug-in, must not stop the whole bus
            if Cause.DRIVER_ERROR not in device.status.failures:
                log.exception("the driver of %s failed", device.plan.name)
            self._end(
                device, failed_poll(device.plan, device.began_utc_s, ReadFailure(Cause.DRIVER_ERROR, repr(error)))
            )
        self._step_began = None
        if device is not self._transfer:
            ended = time.monotonic()
            self._transfer_turn_ends = ended + min(ended - began, MAX_TRANSFER_TURN_S)

    def _begin(self, device: _Device) -> Steps[Poll]:
        self._queue_of(device).remove(device)
        self._in_progress.append(device)
        device.missed_periods = device.schedule.begin(self._clock.monotonic_s())
        device.began_utc_s = self._clock.utc_s()
        device.steps = poll_device(device.plan, device.driver, device.began_utc_s)
        if device.driver.capture is not None:
            self._transfer = device
        return device.steps

    def _end(self, device: _Device, poll: Poll) -> None:
        device.steps = None
        if device is self._transfer:
            self._transfer = None
        device.status = status_after(device.status, poll, device.missed_periods)
        device.schedule.end(self._clock.monotonic_s(), device.status.failure)
        self._in_progress.remove(device)
        insort(self._queue_of(device), device, key=_NEXT_S)
        self._failure_log.note(f"bus {self.plan.name}", self._line.failure)
        self._failure_log.note_device(device.plan.name, device.status)
        is_more_due = bool(self._quick_queue) and _NEXT_S(self._quick_queue[0]) <= self._clock.monotonic_s()
        (self._deliver_with_next if is_more_due else self._deliver)(poll)
