"""The assessor's one queue: polls from the buses, and jobs from every other thread."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

from agent.runtime.clock import Clock
from drivers.results import Poll, Waveform

Result = TypeVar("Result")

# A bus that outruns the assessor is made to wait, and shows late polls, before memory grows.
_MOST_POLLS = 1000
_MOST_WAVEFORM_BYTES = 1 << 20
_LONGEST_GATHERING_S, _MOST_GATHERED = 0.25, 100  # if a bus hangs meanwhile, the service's own tick ends the wait
_MOST_JOBS = 1000  # a command for every asset at once


@dataclass(frozen=True, slots=True)
class Arrival:
    poll: Poll
    monotonic_s: float

    @property
    def waveform_bytes(self) -> int:
        return self.poll.waveform.samples_g.nbytes if isinstance(self.poll.waveform, Waveform) else 0


class BusyError(Exception):
    """Too many jobs are waiting."""


class Inbox:
    def __init__(self, clock: Clock) -> None:
        self.wake = threading.Event()
        self._clock = clock
        self._has_room = threading.Condition()
        self._arrivals: deque[Arrival] = deque()
        self._waveform_bytes = 0
        self._jobs: deque[tuple[Callable[[], Any], Future[Any]]] = deque()

    def deliver(self, poll: Poll) -> None:
        self._add(poll)
        self.wake.set()

    def deliver_with_next(self, poll: Poll) -> None:
        """Another poll follows at once. Assessing many in a row takes less CPU than waking for each."""
        if self._add(poll) >= _LONGEST_GATHERING_S or self.waiting_polls >= _MOST_GATHERED or poll.waveform is not None:
            self.wake.set()

    def _add(self, poll: Poll) -> float:
        """Returns how long the oldest has waited."""
        arrival = Arrival(poll, self._clock.monotonic_s())
        with self._has_room:
            while len(self._arrivals) >= _MOST_POLLS or self._waveform_bytes >= _MOST_WAVEFORM_BYTES:
                self._has_room.wait()
            self._arrivals.append(arrival)
            self._waveform_bytes += arrival.waveform_bytes
            return arrival.monotonic_s - self._arrivals[0].monotonic_s

    @property
    def waiting_polls(self) -> int:
        return len(self._arrivals)

    def next_arrival(self) -> Arrival | None:
        with self._has_room:
            if not self._arrivals:
                return None
            arrival = self._arrivals.popleft()
            self._waveform_bytes -= arrival.waveform_bytes
            self._has_room.notify()
            return arrival

    def submit(self, job: Callable[[], Result], *, is_vital: bool = False) -> Future[Result]:
        """Have the assessor's thread do `job`. Never waits: past the limit, all but vital jobs fail with BusyError."""
        future: Future[Result] = Future()
        if len(self._jobs) >= _MOST_JOBS and not is_vital:
            future.set_exception(BusyError())
        else:
            self._jobs.append((job, future))
            self.wake.set()
        return future

    def take_jobs(self, most: int) -> Iterator[tuple[Callable[[], Any], Future[Any]]]:
        for _ in range(min(most, len(self._jobs))):
            yield self._jobs.popleft()
        if self._jobs:
            self.wake.set()
