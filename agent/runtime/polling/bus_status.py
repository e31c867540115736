"""How a bus and its devices are doing, and a log that tells each failure once."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.plain_numbers import Numbers
from drivers.results import Cause, Poll, ReadFailure

log = logging.getLogger("rotorwatch.bus")

# A failure that comes and goes is logged again only after this many real seconds. The counters miss none.
REPEAT_LOG_S = 3600.0


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    online: bool | None = None  # None: not yet asked
    failure: ReadFailure | None = None  # why the last poll gave nothing
    polls: int = 0
    good_polls: int = 0  # that gave something
    late_polls: int = 0  # periods that passed unpolled because the line or the gateway was busy
    failures: Mapping[str, int] = field(default_factory=dict)  # polls that met each cause
    last_good_utc_s: float | None = None
    bad_points: Mapping[str, ReadFailure] = field(default_factory=dict)  # of a device that gave others
    refusal: ReadFailure | None = None  # what was wrong with its last message


@dataclass(frozen=True, slots=True)
class BusStatus:
    name: str
    connected: bool
    failure: ReadFailure | None  # of the port or connection itself
    alive: bool  # its thread is running
    stuck_s: float  # real seconds inside the current step; 0 when idle
    devices: Mapping[str, DeviceStatus]


def status_after(status: DeviceStatus, poll: Poll, missed_periods: int) -> DeviceStatus:
    doubtful = {} if isinstance(poll.points, Numbers) else poll.points
    bad = {name: result for name, result in doubtful.items() if type(result) is ReadFailure}
    failures = [poll.waveform, *bad.values()] if isinstance(poll.waveform, ReadFailure) else list(bad.values())
    counts = status.failures
    if failures:
        counts = dict(Counter(counts) + Counter({failure.cause.value for failure in failures}))
    # A module whose every input says "no value" has still answered: the fault is its points'.
    lost_points = poll.waveform is None and 0 < len(bad) == len(poll.points)
    is_lost = isinstance(poll.waveform, ReadFailure) or (lost_points and not any(f.blames_sensor for f in failures))
    return DeviceStatus(
        online=not is_lost or failures[0].blames_sensor,
        failure=failures[0] if is_lost else None,
        polls=status.polls + 1,
        good_polls=status.good_polls + (not is_lost),
        late_polls=status.late_polls + missed_periods,
        failures=counts,
        last_good_utc_s=status.last_good_utc_s if is_lost else poll.utc_s,
        bad_points={} if is_lost else bad,
    )


class FailureLog:
    """Logs a subject's failure when it begins, and its end. Bounded by subjects times causes."""

    def __init__(self) -> None:
        self._logged_s: dict[tuple[str, Cause, int | None], float] = {}
        self._failing: dict[str, set[tuple[Cause, int | None]]] = {}  # as the log last left each subject
        self._bad_points: dict[str, set[str]] = {}  # by device

    def note(self, subject: str, failure: ReadFailure | None) -> None:
        if failure is None:
            if self._failing.pop(subject, None):
                log.info("%s is working again", subject)
            return
        kind, now_s = (failure.cause, failure.exception_code), time.monotonic()
        if kind in self._failing.get(subject, ()):
            return
        if now_s - self._logged_s.get((subject, *kind), -REPEAT_LOG_S) >= REPEAT_LOG_S:
            log.warning("%s: %s: %s", subject, failure.cause, failure.detail)
            self._logged_s[subject, *kind] = now_s
            self._failing.setdefault(subject, set()).add(kind)

    def note_passing(self, subject: str, failure: ReadFailure) -> None:
        """Of a fault that has no end to tell, such as one bad message."""
        self.note(f"{subject}'s data", failure)
        self._failing.pop(f"{subject}'s data", None)

    def note_device(self, device: str, status: DeviceStatus) -> None:
        """A fault is told of the widest thing that it strikes: the bus, or else the device, or else the point."""
        failures = [status.failure] if status.failure else list(status.bad_points.values())
        if any(failure.blames_line for failure in failures):
            return
        self.note(f"device {device}", status.failure or next((f for f in failures if f.is_lost_reply), None))
        if status.failure is None and (failures or device in self._bad_points):
            for point in self._bad_points.pop(device, set()) - status.bad_points.keys():
                self.note(f"point {device}.{point}", None)
            for point, failure in status.bad_points.items():
                self._bad_points.setdefault(device, set()).add(point)
                if not failure.is_lost_reply:
                    self.note(f"point {device}.{point}", failure)
