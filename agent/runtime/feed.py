"""Gather one asset's share of the polls into observations, at most one for each second of measurement."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping

from agent.health.observation import Capture, Missing, Observation
from agent.runtime.asset_spec import rpm_per_speed_unit
from agent.settings.assets import AssetSettings
from drivers.plain_numbers import Numbers
from drivers.protocol import Readings
from drivers.results import Poll, ReadFailure, Reading, Waveform

SHORTEST_GAP_S = 1.0
# A box without a battery clock starts in 1970 or 2000. No measurement of ours is that old.
EARLIEST_SET_CLOCK_UTC_S = 1_000_000_000.0  # September 2001
# Fault frequencies scale with speed, so a capture waits a little for a speed that was read at about its own time.
_FRESH_SPEED_S = 10.0
_LONGEST_WAIT_FOR_SPEED_S = 5.0
_DISTINCT_MESSAGES_S = SHORTEST_GAP_S / 2  # a sender that keeps to the shortest gap jitters about it


def clock_is_set(utc_s: float) -> bool:
    return utc_s >= EARLIEST_SET_CLOCK_UTC_S


class Feed:
    def __init__(self, settings: AssetSettings, point_units: Mapping[str, str], observed_utc_s: float | None) -> None:
        """`observed_utc_s` is the time of the asset's last observation, from before a restart."""
        self._signals: dict[str, list[tuple[str, str]]] = defaultdict(list)  # device -> (signal, point)
        self._locations: dict[str, list[tuple[str, int]]] = defaultdict(list)  # device -> (location, axes)
        self._duty_points: dict[str, list[tuple[str, str]]] = defaultdict(list)  # device -> (role, point)
        self._duty: dict[str, float | Missing] = {}
        self.rewire(settings, point_units)
        self._new_signals: dict[str, float | Missing] = {}
        self._new_captures: dict[str, Capture | Missing] = {}
        self._new_messages: dict[str, Poll] = {}  # by device
        self._measured_utc_s = -math.inf
        self._newest_utc_s = self._observed_utc_s = observed_utc_s
        self._newest_s: float | None = None
        self._observed_s: float | None = None
        self._waiting_since_s: float | None = None
        self._allowed_s = self._speed_read_s = -math.inf
        self._speed_awaited_until_s = -math.inf

    def rewire(self, settings: AssetSettings, point_units: Mapping[str, str]) -> None:
        for routes in (self._signals, self._locations, self._duty_points):
            routes.clear()
        for name, signal in settings.signals.items():
            device, point = signal.source.split(".", 1)
            self._signals[device].append((name, sys.intern(point)))  # as the decoders', so it is found at a glance
        for name, location in settings.locations.items():
            self._locations[location.waveform].append((name, len(location.channels)))
        sources = settings.duty_points
        for role, source in sources.items():
            device, point = source.split(".", 1)
            self._duty_points[device].append((role, point))
        self._duty = {role: self._duty.get(role, Missing("not read yet")) for role in sources}
        self._rpm_per_unit = rpm_per_speed_unit(settings, point_units.get(settings.speed or "", ""))
        self.speed_device = settings.speed.split(".", 1)[0] if settings.speed else None

    @property
    def devices(self) -> set[str]:
        return {*self._signals, *self._locations, *self._duty_points}

    @property
    def waveform_devices(self) -> set[str]:
        return set(self._locations)

    @property
    def due_s(self) -> float:
        """When `take` should be called, on the monotonic clock. Infinite while there is nothing new."""
        if self._waiting_since_s is None:
            return math.inf
        return max(self._waiting_since_s, self._allowed_s, self._speed_awaited_until_s)

    def would_lose(self, poll: Poll) -> bool:
        """Whether this message would replace one that waits. A poll can be made again, but a message cannot."""
        if (waiting := self._new_messages.get(poll.device)) is None:
            return False
        is_second_capture = poll.waveform is not None and waiting.waveform is not None
        return is_second_capture or abs(poll.utc_s - waiting.utc_s) >= _DISTINCT_MESSAGES_S

    def add(self, poll: Poll, now_s: float) -> bool:
        """Returns whether the speed should be read at once."""
        for role, value in _values(poll.points, self._duty_points.get(poll.device, ())).items():
            self._duty[role] = value
            if role == "speed":
                # A drive reports a negative speed in reverse.
                self._duty[role] = value if isinstance(value, Missing) else abs(value) * self._rpm_per_unit
                self._speed_read_s, self._speed_awaited_until_s = now_s, -math.inf
        signals = _values(poll.points, self._signals.get(poll.device, ()))
        captures = {
            name: _capture(poll.waveform, axes)
            for name, axes in self._locations.get(poll.device, ())
            if poll.waveform is not None
        }
        if not signals and not captures:
            return False
        self._new_signals |= signals
        self._new_captures |= captures
        if poll.age_s is None:
            self._newest_utc_s, self._newest_s, self._measured_utc_s = poll.utc_s, now_s, poll.utc_s
        else:
            self._note_message(poll, poll.age_s, now_s)
        began_waiting = self._waiting_since_s is None
        self.ask_again(now_s)
        return self._await_speed(now_s, for_capture=isinstance(poll.waveform, Waveform), began_waiting=began_waiting)

    def ask_again(self, now_s: float) -> None:
        """Become due even without new data. An asset that was never measured has nothing to assess."""
        if self._waiting_since_s is None and self._newest_utc_s is not None:
            self._waiting_since_s = now_s

    def take(self, *, is_early: bool = False) -> Observation:
        """`is_early`: before it is due, to make way for the next message."""
        assert self._newest_utc_s is not None
        observation = Observation(
            utc_s=self._newest_utc_s,
            captures=self._new_captures,
            signals=self._new_signals,
            rpm=self._duty.get("speed"),
            load=self._duty.get("load"),
            running=self._duty.get("running"),
            elapsed_s=self._elapsed_s(self._newest_utc_s),
        )
        # Counted from when it fell due, so that a late wake-up does not push a one-second poll ever later.
        self._allowed_s = self._allowed_s if is_early else self.due_s + SHORTEST_GAP_S
        self._new_messages.clear()
        self._new_signals, self._new_captures, self._waiting_since_s = {}, {}, None
        self._observed_utc_s, self._observed_s = self._newest_utc_s, self._newest_s
        return observation

    def _note_message(self, poll: Poll, age_s: float, now_s: float) -> None:
        """The asset's time follows the sender's, but never back past another measurement."""
        if all(isinstance(each, ReadFailure | None) for each in (poll.waveform, *poll.points.values())):
            # Silence leaves its time where it was, so that a backlog which follows is spaced as it was measured.
            self._newest_utc_s = poll.utc_s
            return
        self._new_messages[poll.device] = poll
        self._newest_utc_s = self._measured_utc_s = max(poll.utc_s, min(self._measured_utc_s, poll.utc_s + age_s))
        self._newest_s = now_s - age_s if self._newest_s is None else max(self._newest_s, now_s - age_s)

    def _await_speed(self, now_s: float, *, for_capture: bool, began_waiting: bool) -> bool:
        never_read = self._speed_read_s == -math.inf
        is_stale = for_capture and now_s - self._speed_read_s > _FRESH_SPEED_S
        if self.speed_device is None or not (is_stale or (never_read and began_waiting)):
            return False
        self._speed_awaited_until_s = now_s + _LONGEST_WAIT_FOR_SPEED_S
        return not never_read  # the first poll is under way already

    def _elapsed_s(self, utc_s: float) -> float | None:
        if self._newest_s is None:
            return 0.0
        if self._observed_s is not None:
            return self._newest_s - self._observed_s
        if self._observed_utc_s is None or (clock_is_set(utc_s) and clock_is_set(self._observed_utc_s)):
            return None
        return SHORTEST_GAP_S  # across a restart with an unset clock, the gap cannot be known


def _missing(failure: ReadFailure) -> Missing:
    return Missing(failure.in_brief, failure.blames_sensor, failure.cause.value)


def _values(points: Readings, routes: Iterable[tuple[str, str]]) -> dict[str, float | Missing]:
    """Each route is our name for a point, and the device's."""
    if isinstance(points, Numbers):
        numbers = points.numbers
        return {name: numbers[point] for name, point in routes if point in numbers}
    return {name: _value(points[point]) for name, point in routes if point in points}


def _value(result: Reading | ReadFailure) -> float | Missing:
    if isinstance(result, ReadFailure):
        return _missing(result)
    return Missing("it is text", sensor_fault=True) if isinstance(result.value, str) else float(result.value)


def _capture(result: Waveform | ReadFailure, axes: int) -> Capture | Missing:
    if isinstance(result, ReadFailure):
        return _missing(result)
    return Capture(result.samples_g[:axes], result.sample_rate_hz, result.full_scale_g)
