"""The `modbus` protocol: read a device's points, and learn which requests it refuses."""

import logging
from collections.abc import Iterator, Mapping

from drivers.line import Line
from drivers.modbus.blocks import Block, plan_blocks
from drivers.modbus.client import ModbusClient, exchange_s
from drivers.modbus.companions import Companions, wire_points
from drivers.modbus.decoding import BlockDecoder
from drivers.modbus.framing import Dialect, Request
from drivers.plain_numbers import Numbers
from drivers.plan import MODBUS_KINDS, DevicePlan, LineSettings
from drivers.points import BIT_TABLES, MAX_REGISTERS, Point
from drivers.protocol import DeviceProtocol, Driver, Readings, Steps
from drivers.results import ReadError, Reading

log = logging.getLogger("rotorwatch.bus")

# "No such address" and "too many": a smaller request may do better.
_ASKED_TOO_MUCH = (2, 3)
HIGHEST_SERIAL_UNIT = 247


def blocks_of(device: DevicePlan) -> list[Block]:
    return plan_blocks(wire_points(device), device.max_registers, device.max_gap)


def dialect_of(device: DevicePlan) -> Dialect:
    return Dialect(device.register_bits, device.byte_count_bytes)


class PointReader:
    def __init__(self, device: DevicePlan, client: ModbusClient) -> None:
        self._device, self._client = device, client
        points = wire_points(device)
        self._companions = Companions(device) if len(points) > len(device.points) else None
        self._blocks = _BlockReader(device, points if self._companions else device.points, client)

    def read(self) -> Steps[Readings]:
        return self._blocks.read() if self._companions is None else self._read_with(self._companions)

    def _read_with(self, companions: Companions) -> Steps[Readings]:
        """A scale that comes in another reply than its point could move between the two, so it is read around both."""
        blocks = self._blocks
        apart = {each: blocks.points[each] for name, each in companions.exponents.items() if blocks.parts(name, each)}
        exponents = _BlockReader(self._device, apart, self._client, max_gap=0)
        before = yield from exponents.read()
        read = yield from blocks.read()
        is_alive = any(isinstance(got, Reading) for got in read.values())
        after = (yield from exponents.read()) if is_alive else {}
        return companions.resolve(read, before, after)


class _BlockReader:
    def __init__(
        self, device: DevicePlan, points: Mapping[str, Point], client: ModbusClient, max_gap: int | None = None
    ) -> None:
        self.points = points
        self._device = device
        self._client = client
        blocks = plan_blocks(points, device.max_registers, device.max_gap if max_gap is None else max_gap)
        self._decoders = [BlockDecoder(block) for block in blocks]

    def parts(self, one: str, other: str) -> bool:
        """Whether these points come in different replies."""
        return any(one in decoder.names and other not in decoder.names for decoder in self._decoders)

    def read(self) -> Steps[Readings]:
        parts: list[Readings] = []
        index = 0
        while index < len(self._decoders):
            decoder = self._decoders[index]
            try:
                parts.append(decoder.decode((yield from self._client.ask(*decoder.request))))
            except ReadError as error:
                failure = error.failure
                if failure.exception_code in _ASKED_TOO_MUCH and self._split(index):
                    continue
                if failure.blames_line or (failure.is_silence and not parts):
                    # Do not wait on a dead unit once per request. Another request leads next time, in case the unit
                    # is alive and ignores only this one.
                    self._decoders.append(self._decoders.pop(index))
                    return _joined([dict.fromkeys(self.points, failure), *parts])
                parts.append(dict.fromkeys(decoder.names, failure))
            index += 1
            if index < len(self._decoders):
                yield 0.0
        return _joined(parts)

    def _split(self, index: int) -> bool:
        block = self._decoders[index].block
        if (halves := block.split()) is None:
            return False
        log.info(
            "%s refuses %d %s addresses from %d at once: from now on they are read in parts",
            *(self._device.name, block.count, block.table, block.address),
        )
        self._decoders[index : index + 1] = [BlockDecoder(half) for half in halves]
        return True


def _joined(parts: list[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    plain = [part for part in parts if isinstance(part, Numbers)]
    if len(plain) < len(parts):
        return {point: result for part in parts for point, result in part.items()}
    joined = Numbers({}, {})
    for part in plain:
        joined.numbers.update(part.numbers)
        joined.units.update(part.units)
    return joined


def points_line_s(device: DevicePlan, line: LineSettings) -> float:
    requests = [Request(device.unit, b.function, b.address, b.count, dialect_of(device)) for b in blocks_of(device)]
    return sum(exchange_s(request, line) for request in requests)


def addressing_mistakes(device: DevicePlan, line: LineSettings) -> Iterator[tuple[str, str]]:
    if not line.has_transaction_ids and device.unit == 0:
        yield "unit", f"0 is the broadcast address, which no device answers. Units run from 1 to {HIGHEST_SERIAL_UNIT}"
    for name, point in device.points.items():
        if point.width > device.max_registers:
            yield f"points.{name}", f"takes {point.width} registers, but max_registers is {device.max_registers}"
        elif point.words > MAX_REGISTERS:
            yield f"points.{name}", "is longer than one reply"
        elif point.table not in BIT_TABLES and point.words < point.address_words:
            cause = "is 16 bits, but register_bits is 32. Read 16-bit registers as a second device with the same unit"
            yield f"points.{name}.type", cause


def _mistakes(device: DevicePlan, line: LineSettings) -> Iterator[tuple[str, str]]:
    yield from addressing_mistakes(device, line)
    if device.waveform is not None:
        yield "waveform", 'protocol "modbus" gives no waveform. Name an accelerometer\'s profile'
    elif not device.points:
        yield "points", 'there is nothing to read. Give it a "profile" or some "points"'


def _connect(device: DevicePlan, line: Line) -> Driver:
    return Driver(read_points=PointReader(device, ModbusClient(line, device.unit, dialect_of(device))).read)


PROTOCOL = DeviceProtocol(MODBUS_KINDS, _connect, points_line_s, _mistakes, ignored_keys=("options",))
