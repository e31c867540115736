"""Turn a reply's bytes into readings. Each block is compiled once into one byte shuffle and one unpack."""

import math
import struct
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from operator import call, itemgetter
from typing import Any

from drivers.modbus.blocks import Block
from drivers.plain_numbers import Numbers
from drivers.points import BIT_TABLES, STRUCT_CODES, ByteOrder, Point
from drivers.protocol import Readings
from drivers.results import Cause, ReadFailure, Reading
from drivers.units import conversion

# NAMUR NE 43: a transmitter measures within these currents, and signals its own failure beyond the second pair.
MEASURING_MA = (3.8, 20.5)
FAILED_MA = (3.6, 21.0)

Interpreter = Callable[[Any], Reading | ReadFailure]


def byte_positions(words: int, order: ByteOrder) -> list[int]:
    """Where on the wire each byte of a value is, most significant first."""
    word_order = reversed(range(words)) if order in ("CDAB", "DCBA") else range(words)
    within_word = (1, 0) if order in ("BADC", "DCBA") else (0, 1)
    return [2 * word + byte for word in word_order for byte in within_word]


def times_power_of_ten(value: float, exponent: int) -> float:
    """Divides for a negative power, which is exact where multiplying by 0.01 is not."""
    return float(value * 10**exponent if exponent >= 0 else value / 10**-exponent)


def _sign_and_magnitude(bits: int, raw: int) -> float:
    magnitude = raw & (1 << bits - 1) - 1
    return -magnitude if raw != magnitude else magnitude


def _decade(raw: int) -> float:
    data = raw.to_bytes(4)
    return times_power_of_ten(int.from_bytes(data[1:], signed=True), int.from_bytes(data[:1], signed=True))


# Types that `struct` lacks, each made from the unsigned number of its size.
ODD_NUMBERS: dict[str, Callable[[int], float]] = {
    "sign_magnitude16": partial(_sign_and_magnitude, 16),
    "sign_magnitude32": partial(_sign_and_magnitude, 32),
    "decade32": _decade,
}


class BlockDecoder:
    def __init__(self, block: Block) -> None:
        self.block = block
        self.request = (block.function, block.address, block.count)
        self.names = [sys.intern(name) for name, _ in block.points]
        points = [point for _, point in block.points]
        self._interpret = _block_interpreter(self.names, points)
        self._unpack = (_bit_unpacker if block.table in BIT_TABLES else _register_unpacker)(points, block.address)

    def decode(self, data: bytes) -> Readings:
        return self._interpret(self._unpack(data))


def _bit_unpacker(points: list[Point], start: int) -> Callable[[bytes], tuple[Any, ...]]:
    places = [divmod(point.address - start, 8) for point in points]
    return lambda data: tuple(data[byte] >> bit & 1 for byte, bit in places)


def _register_unpacker(points: list[Point], start: int) -> Callable[[bytes], tuple[Any, ...]]:
    positions = [
        2 * point.address_words * (point.address - start) + position
        for point in points
        for position in byte_positions(point.words, point.order)
    ]
    layout = struct.Struct(">" + "".join(map(_struct_code, points)))
    if positions == list(range(len(positions))):
        return layout.unpack
    shuffle = itemgetter(*positions)
    return lambda data: layout.unpack(bytes(shuffle(data)))


def _struct_code(point: Point) -> str:
    if point.type == "bit" or point.type in ODD_NUMBERS:
        return "H" if point.words == 1 else "I"
    return STRUCT_CODES.get(point.type, f"{2 * point.words}s")


def _block_interpreter(names: list[str], points: list[Point]) -> Callable[[Sequence[Any]], Readings]:
    """A block of numbers that need only scaling takes no call for each, unless one of them is not finite."""

    def one_by_one(interpreters: Iterable[Interpreter], raws: Sequence[Any]) -> Readings:
        return dict(zip(names, map(call, interpreters, raws), strict=True))

    if not all(map(_needs_only_scaling, points)):
        return partial(one_by_one, [interpreter(point) for point in points])
    scalings = [_scaling_of(point.scale, point.offset) for point in points]
    units = {name: point.reported_unit for name, point in zip(names, points, strict=True)}

    def interpret(raws: Sequence[float]) -> Readings:
        values = [raw * scale / divisor + offset for raw, (scale, divisor, offset) in zip(raws, scalings, strict=True)]
        if math.isfinite(sum(values)):
            return Numbers(dict(zip(names, values, strict=True)), units)
        return one_by_one(map(interpreter, points), raws)

    return interpret


def _needs_only_scaling(point: Point) -> bool:
    is_checked = point.no_value or point.valid or point.range_4_20ma or point.convert_to or point.bit is not None
    return point.type in STRUCT_CODES and not is_checked


@lru_cache(maxsize=64)
def _scaling_of(scale: float, offset: float) -> tuple[float, float, float]:
    # 253 ÷ 10 is 25.3, where 253 × 0.1 is 25.300000000000004.
    return (1.0, 1 / scale, offset) if abs(scale) < 1 and (1 / scale).is_integer() else (scale, 1.0, offset)


def interpreter(point: Point) -> Interpreter:
    """A function from the point's raw number or bytes to its reading."""
    unit = point.reported_unit
    if point.type == "string":
        return lambda raw: Reading(_text(raw), unit)
    scale, divisor, offset = _scaling_of(point.scale, point.offset)
    codes, number_of = _no_value_codes(point), ODD_NUMBERS.get(point.type)
    lowest, highest = point.valid or (-math.inf, math.inf)
    gain, shift = conversion(point.unit, point.convert_to) if point.convert_to else (1.0, 0.0)

    def interpret(raw: Any) -> Reading | ReadFailure:
        if raw in codes:
            return _no_value(f"it sends {codes[raw]}, its code for no value")
        if number_of is not None:
            raw = number_of(raw)
        value = (raw if point.bit is None else raw >> point.bit & 1) * scale / divisor + offset
        if point.range_4_20ma and math.isfinite(value):
            if not MEASURING_MA[0] <= value <= MEASURING_MA[1]:
                state = "is out of range" if FAILED_MA[0] < value < FAILED_MA[1] else "has failed or is cut off"
                return _no_value(f"{value:.4g} mA: the transmitter {state} (NAMUR NE 43)")
            at_4, at_20 = point.range_4_20ma
            value = at_4 + (value - 4) * (at_20 - at_4) / 16
        if not math.isfinite(converted := value * gain + shift):
            return _no_value(f"it reads {converted}")
        if not lowest <= value <= highest:
            return _no_value(f"{value:g} is outside the valid range, {lowest:g} to {highest:g}")
        return Reading(converted, unit)

    return interpret


def _no_value_codes(point: Point) -> dict[float, str]:
    """Each code as it will unpack. An integer's code is a bit pattern, so 0x8000 and -32768 are the same int16."""
    if point.type.startswith("float"):
        return {float(code): str(code) for code in point.no_value}
    patterns = [(code % (1 << 16 * point.words)).to_bytes(2 * point.words) for code in point.no_value]
    signed = point.type.startswith("int")
    return {int.from_bytes(pattern, signed=signed): f"0x{pattern.hex().upper()}" for pattern in patterns}


def _text(raw: bytes) -> str:
    text = raw.partition(b"\0")[0].decode("utf-8", "replace").strip()
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def _no_value(detail: str) -> ReadFailure:
    return ReadFailure(Cause.NO_VALUE, detail)
