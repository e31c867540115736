"""The `modbus-fifo` protocol: an accelerometer that queues samples behind one input register.

A read takes words out of the queue, so it is never repeated. After a lost reply the capture starts again, and after an
overflow it starts from the first word that is sure to follow the hole.
"""

import math
import time
from collections.abc import Iterator

import numpy as np

from drivers.line import Line
from drivers.modbus.client import ModbusClient, exchange_s
from drivers.modbus.framing import WRITE_REGISTER, Request
from drivers.modbus.registers import PointReader, addressing_mistakes, dialect_of, points_line_s
from drivers.plan import MODBUS_KINDS, DevicePlan, LineSettings
from drivers.points import READ_FUNCTIONS
from drivers.profile import Fifo, WaveformSettings
from drivers.protocol import DeviceProtocol, Driver, Steps
from drivers.results import Cause, ReadError, Waveform
from drivers.sample_rate import Sighting, check_sample_rate

ATTEMPTS = 3
FULL_FRACTION = 0.98  # the capacity is known only roughly, so a queue this full is taken to have overflowed
LUMP_SAMPLES = 32  # accelerometer chips pass on their samples in batches of up to this
TURNAROUND_S = 0.0005  # for estimates: a sensor built to stream answers at once
FULL_SCALE_COUNTS = 32768
LONGEST_RUN_S = 0.005  # of requests on a fast line, before it is lent to other devices
_READ_INPUT = READ_FUNCTIONS["input"]


class FifoTransfer:
    """The bookkeeping of one attempt, free of I/O. Positions count words from the head of the queue at the start."""

    def __init__(self, waveform: WaveformSettings, fifo: Fifo, stale_words: int) -> None:
        self._axes = waveform.axes
        self._fifo = fifo
        self._wanted = waveform.samples * waveform.axes
        self._taken = 0
        self._start = self._whole_samples_up(stale_words)  # where the capture begins
        self.waiting = stale_words
        self.words = bytearray()
        self.sightings: list[Sighting] = []

    @property
    def remaining(self) -> int:
        return self._start + self._wanted - self._taken

    @property
    def next_count(self) -> int:
        """How many words to ask for: whole samples, so that the head of the queue is always an X."""
        return min(self.waiting, self._fifo.max_words, self.remaining) // self._axes * self._axes

    def take(self, reply: bytes, asked_s: float, answered_s: float) -> None:
        waiting, count = int.from_bytes(reply[:2]), len(reply) // 2 - 1
        if waiting + count < self.waiting:
            raise ReadError(Cause.LOST_SAMPLES, "words left the FIFO unread. Is another client reading this sensor?")
        self.words += reply[2 + 2 * max(0, self._start - self._taken) :]
        self._taken += count
        if waiting + count >= FULL_FRACTION * self._fifo.capacity_words:
            self._skip_overflow(waiting)
        elif waiting + count > self.waiting and (waiting != self.waiting or waiting < self._fifo.max_words):
            # A count that is pinned, or only falls, comes from a buffered capture and says nothing about time.
            self.sightings.append(Sighting(asked_s, answered_s, (self._taken + waiting) / self._axes))
        self.waiting = waiting

    def _skip_overflow(self, waiting: int) -> None:
        # Whether the sensor drops its oldest words or its newest, the hole lies before the end of what now waits.
        if self._taken > self._fifo.capacity_words:
            raise ReadError(
                Cause.LOST_SAMPLES,
                "the FIFO overflows: the line is too slow or too busy for this rate",
                advice="Give it a line of its own, set a USB adapter's latency_timer to 1, or lower sample_rate.",
            )
        self._start = self._whole_samples_up(self._taken + waiting)
        self.words.clear()
        self.sightings.clear()

    def _whole_samples_up(self, words: int) -> int:
        return math.ceil(words / self._axes) * self._axes


class FifoReader:
    def __init__(self, waveform: WaveformSettings, client: ModbusClient, patience_s: float) -> None:
        assert waveform.fifo is not None
        assert waveform.counts_per_g is not None
        self._waveform = waveform
        self._fifo = waveform.fifo
        self._counts_per_g = waveform.counts_per_g
        self._client = client
        self._patience_s = patience_s

    def capture(self) -> Steps[Waveform]:
        waveform, attempt = self._waveform, 1
        while True:
            yield from self._client.ask(WRITE_REGISTER, self._fifo.rate_register, round(waveform.sample_rate))
            stale_words = int.from_bytes((yield from self._client.ask(_READ_INPUT, self._fifo.data_register, 1)))
            transfer = FifoTransfer(waveform, self._fifo, stale_words)
            try:
                yield from self._collect(transfer)
                break
            except ReadError as error:
                if not error.failure.is_lost_reply and error.failure.cause is not Cause.EXCEPTION:
                    raise
                if attempt == ATTEMPTS:
                    raise ReadError(Cause.LOST_SAMPLES, f"{ATTEMPTS} captures in a row broke off: {error}") from None
                attempt += 1
        check_sample_rate(transfer.sightings, waveform.sample_rate, LUMP_SAMPLES)
        counts = np.frombuffer(transfer.words, ">i2").reshape(-1, waveform.axes).T
        samples_g = np.divide(counts, self._counts_per_g, out=np.empty(counts.shape, np.float32))
        return Waveform(samples_g, waveform.sample_rate, waveform.range_g or FULL_SCALE_COUNTS / self._counts_per_g)

    def _collect(self, transfer: FifoTransfer) -> Steps[None]:
        words_per_s, register = self._waveform.sample_rate * self._waveform.axes, self._fifo.data_register
        progressed_s = lent_s = asked_s = time.monotonic()
        while transfer.remaining:
            count = transfer.next_count
            reply = yield from self._client.ask(_READ_INPUT, register, count + 1, may_repeat=False)
            transfer.take(reply, asked_s, answered_s := time.monotonic())
            if count or transfer.next_count:
                progressed_s = answered_s
            elif asked_s - progressed_s > self._patience_s:
                raise ReadError(Cause.NO_VALUE, "the sensor answers, but takes no samples")
            asked_s = answered_s
            # Once caught up, let a full reply's worth gather instead of asking for a few words at a time.
            short_by = min(self._fifo.max_words, transfer.remaining) - transfer.waiting
            if short_by > 0 or answered_s - lent_s >= LONGEST_RUN_S:
                yield max(0.0, short_by / words_per_s)
                lent_s = asked_s = time.monotonic()


def words_per_s(waveform: WaveformSettings, fifo: Fifo, line: LineSettings) -> float:
    """How fast the line can empty the queue."""
    words = fifo.max_words // waveform.axes * waveform.axes
    return words / exchange_s(Request(1, _READ_INPUT, fifo.data_register, words + 1), line, TURNAROUND_S)


def _line_s(device: DevicePlan, line: LineSettings) -> float:
    waveform = device.waveform
    assert waveform is not None
    assert waveform.fifo is not None
    drained = words_per_s(waveform, waveform.fifo, line)
    return points_line_s(device, line) + waveform.samples * waveform.axes / drained


def _mistakes(device: DevicePlan, line: LineSettings) -> Iterator[tuple[str, str]]:
    yield from addressing_mistakes(device, line)
    waveform = device.waveform
    if waveform is None or waveform.fifo is None or waveform.counts_per_g is None:
        yield "waveform", 'protocol "modbus-fifo" needs sample_rate, samples, counts_per_g and fifo'
        return
    if waveform.sample_rate > 65535:
        yield "waveform.sample_rate", "must fit in one register: 65535 at most"
    if (only := waveform.fifo.only_baud) and line.baud not in (None, only):
        yield "bus", f'this sensor gives samples only at {only:,} baud, and "{device.bus}" runs at {line.baud:,}'


def _most_samples(device: DevicePlan, line: LineSettings) -> int | None:
    """A line slower than the sensor falls behind, and the capture must be in before the backlog fills the queue."""
    waveform = device.waveform
    assert waveform is not None
    assert waveform.fifo is not None
    made, drained = waveform.sample_rate * waveform.axes, words_per_s(waveform, waveform.fifo, line)
    if made <= drained:
        return None
    return int(FULL_FRACTION * waveform.fifo.capacity_words / (made / drained - 1) / waveform.axes)


def _connect(device: DevicePlan, line: Line) -> Driver:
    assert device.waveform is not None
    client = ModbusClient(line, device.unit, dialect_of(device))
    patience_s = line.settings.timeout_s + LUMP_SAMPLES / device.waveform.sample_rate
    return Driver(PointReader(device, client).read, FifoReader(device.waveform, client, patience_s).capture)


PROTOCOL = DeviceProtocol(
    MODBUS_KINDS,
    _connect,
    _line_s,
    _mistakes,
    _most_samples,
    ("options", "waveform.columns", "waveform.counter_modulus"),
)
