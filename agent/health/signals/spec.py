"""What the assessment is told about a machine's scalar signals: one by one, and as columns."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from agent.health.duty import laws
from agent.health.duty.laws import Columns, Law
from agent.health.duty.modes import QUIET_G, QUIET_MM_S

Mask = NDArray[np.bool_]

# Two more readings are learned for a signal that may flutter, under its name and one of these, which no name can hold.
ROUGHNESS, STEP_SQUARED = "\0roughness", "\0step²"

_DRIVE_UNITS = ("A", "W", "kW")
_MM_S_PER_UNIT = {"mm/s": 1.0, "in/s": 25.4, "m/s": 1000.0}
_G_PER_UNIT = {"g": 1.0, "mg": 0.001, "m/s2": 1 / 9.80665}
_DISPLACEMENT_UNITS = ("um", "µm", "μm", "mm", "mil", "mils")
_WILDEST_MM_S = 100.0  # under this, a full register may be a sensor that the machine has saturated
_SHAPE_NAME = re.compile(r"kurt|crest|scheitel|skew", re.IGNORECASE)
_VELOCITY_NAME = re.compile(r"veloc|displac|geschwind|(?<![a-z])(vel|v_?rms)(?![a-z])", re.IGNORECASE)
_ACCELERATION_NAME = re.compile(
    r"accel|envel|high.?freq|shock|beschleun|(?<![a-z])(acc|hf|a_?rms)(?![a-z])", re.IGNORECASE
)
_PEAK_NAME = re.compile(r"peak|(?<![a-z])pk(?![a-z])", re.IGNORECASE)


class Block(StrEnum):
    VIBRATION = "vibration"
    THERMAL = "thermal"
    ELECTRICAL = "electrical"
    PROCESS = "process"
    INSPECTION = "inspection"


class Sensitivity(StrEnum):
    LOW = "low"
    NORMAL = "normal"
    HIGH = "high"

    @property
    def weight(self) -> float:
        """Of a departure from the baseline. Limits are not weighed."""
        return {"low": 2 / 3, "normal": 1.0, "high": 1.5}[self]


class Measure(StrEnum):
    """What a vibration signal feels."""

    MOTION = "motion"  # velocity or displacement: the low frequencies
    FORCE = "force"  # acceleration or its envelope: the high ones
    SHAPE = "shape"  # kurtosis or crest factor: how spiky it is
    UNKNOWN = "unknown"


def is_shape_name(name: str) -> bool:
    return bool(_SHAPE_NAME.search(name))


@dataclass(frozen=True, slots=True)
class SignalSpec:
    """A scalar measurement. The limits are in `unit`."""

    name: str
    block: Block = Block.PROCESS
    unit: str = ""
    warn: float | None = None
    fail: float | None = None
    warn_low: float | None = None
    fail_low: float | None = None
    baseline: bool = True  # False for what operators change at will: only its limits count
    sensitivity: Sensitivity | None = None  # None follows the asset's
    delay_s: float = 0.0  # of running, for which a limit must be passed
    sensor: int = 0  # signals that come from one device share a number
    # Worked out once, since every row asks for them.
    measure: Measure | None = field(init=False, compare=False, repr=False)
    quiet: float | None = field(
        init=False, compare=False, repr=False
    )  # the most that a standing machine is likely to give

    def __post_init__(self) -> None:
        object.__setattr__(self, "measure", self._measure())
        object.__setattr__(self, "quiet", self._quiet())

    @property
    def per_kelvin(self) -> float:
        return 1.8 if self.unit.endswith("F") else 1.0

    @property
    def is_drive(self) -> bool:
        """The motor's current or power, which tells whether it runs."""
        if self.block is not Block.ELECTRICAL:
            return False
        return self.unit in _DRIVE_UNITS if self.unit else any(w in self.name.lower() for w in ("current", "power"))

    def _measure(self) -> Measure | None:
        if self.block is not Block.VIBRATION:
            return None
        if is_shape_name(self.name):
            return Measure.SHAPE
        if self.unit in _MM_S_PER_UNIT or self.unit in _DISPLACEMENT_UNITS:
            return Measure.MOTION
        if self.unit in _G_PER_UNIT or _ACCELERATION_NAME.search(self.name):
            return Measure.FORCE
        return Measure.MOTION if _VELOCITY_NAME.search(self.name) else Measure.UNKNOWN

    @property
    def is_level(self) -> bool:
        """An amount of vibration, of which twice as much reads twice as high."""
        return self.measure not in (None, Measure.SHAPE) and not self.unit.startswith("dB")

    @property
    def per_mm_s(self) -> float | None:
        """What a velocity signal reads for 1 mm/s RMS."""
        if self.measure is not Measure.MOTION or self.unit not in _MM_S_PER_UNIT:
            return None
        return (math.sqrt(2) if _PEAK_NAME.search(self.name) else 1.0) / _MM_S_PER_UNIT[self.unit]

    def _quiet(self) -> float | None:
        if self.measure is Measure.FORCE and self.unit in _G_PER_UNIT:
            return QUIET_G / _G_PER_UNIT[self.unit] * (4.0 if _PEAK_NAME.search(self.name) else 1.0)
        return self.per_mm_s and self.per_mm_s * QUIET_MM_S

    @property
    def law(self) -> Law:
        if self.block is Block.THERMAL:
            return laws.HEAT.scaled(self.per_kelvin)
        if self.measure is Measure.SHAPE:
            return laws.SHAPE
        if self.is_level:
            return laws.NOISE if self.measure is Measure.FORCE else laws.TONE
        return laws.PROCESS

    @property
    def low_edges(self) -> tuple[float, ...]:
        """The values that score 0, watch, warning, alarm and 1, negated so that they rise. Empty with no low limit."""
        return limit_edges(*(None if limit is None else -limit for limit in (self.warn_low, self.fail_low)))


class SignalLayout:
    """An asset's signals side by side, each with its place in every array of a `SignalTable`."""

    def __init__(
        self, signals: tuple[SignalSpec, ...], zones_mm_s: tuple[float, float, float] | None, sensitivity: Sensitivity
    ) -> None:
        """`zones_mm_s` are those of the asset's ISO class, if that is stated."""
        self.signals = signals
        self.names = tuple(signal.name for signal in signals)
        self.units = tuple(signal.unit for signal in signals)
        self.places = {name: place for place, name in enumerate(self.names)}
        self.of_block = _shared_masks(*(signal.block for signal in signals))
        self.block_sizes = {block: size for block, mask in self.of_block.items() if (size := int(mask.sum()))}
        self.is_operated = self.of_block[Block.PROCESS] | self.of_block[Block.ELECTRICAL]  # valves and loads move these
        self.has_baseline: Mask = np.array([signal.baseline for signal in signals], bool)
        self.weights = np.array([(signal.sensitivity or sensitivity).weight for signal in signals])
        self.per_kelvin = np.array([signal.per_kelvin for signal in signals])
        self.is_motion: Mask = np.array([signal.measure is Measure.MOTION for signal in signals], bool)
        self.drives = tuple(place for place, signal in enumerate(signals) if signal.is_drive)
        self.levels = tuple(place for place, signal in enumerate(signals) if signal.is_level)
        self.levels_in_known_units = tuple(place for place in self.levels if signals[place].quiet)
        self.sensors = tuple(
            tuple(place for place in self.levels if signals[place].sensor == sensor)
            for sensor in dict.fromkeys(signals[place].sensor for place in self.levels)
        )
        self.may_have_limit = tuple(
            place
            for place, signal in enumerate(signals)
            if signal.fail is not None or signal.fail_low is not None or signal.block is Block.VIBRATION
        )
        # A limit of the user's own stands in the place of the zones, so that it can be higher.
        self.is_zoned = [bool(zones_mm_s and s.per_mm_s and s.warn is None and s.fail is None) for s in signals]
        self.high_edges = [
            tuple(edge * (signal.per_mm_s or 0.0) for edge in zone_edges(zones_mm_s))
            if is_zoned and zones_mm_s
            else limit_edges(signal.warn, signal.fail)
            for signal, is_zoned in zip(signals, self.is_zoned, strict=True)
        ]
        # Between these, a reading scores nothing against its limits.
        self.clear_from = np.array([-min(signal.low_edges, default=math.inf) for signal in signals])
        self.clear_to = np.array([min(edges, default=math.inf) for edges in self.high_edges])
        # And between these, too little to hold a watch.
        self.calm_from = np.array([-_calm_edge(signal.low_edges) for signal in signals])
        self.calm_to = np.array([_calm_edge(edges) for edges in self.high_edges])
        self.wildest = np.array([_WILDEST_MM_S * (signal.per_mm_s or math.inf) for signal in signals])
        self.fluttering = places_of(self.is_operated)
        derived = [self.names[place] + suffix for suffix in (ROUGHNESS, STEP_SQUARED) for place in self.fluttering]
        self.columns = _shared_columns(
            *((signal.name, signal.law) for signal in signals), *((name, laws.CORRECTED) for name in derived)
        )


def _calm_edge(edges: tuple[float, ...]) -> float:
    return edges[0] + 0.8 * (edges[1] - edges[0]) if edges else math.inf


@lru_cache(maxsize=64)  # machines whose limits differ often have the same signals
def _shared_columns(*named_laws: tuple[str, Law]) -> Columns:
    return Columns(dict(named_laws))


@lru_cache(maxsize=64)
def _shared_masks(*blocks: Block) -> dict[Block, Mask]:
    return {block: np.array([each is block for each in blocks], bool) for block in Block}


def places_of(mask: Mask) -> list[int]:
    places: list[int] = mask.nonzero()[0].tolist()
    return places


def zone_edges(zones_mm_s: tuple[float, float, float]) -> tuple[float, ...]:
    """The velocities that score 0, watch, warning, alarm and 1."""
    return zones_mm_s[0] / 2, 0.85 * zones_mm_s[1], zones_mm_s[1], zones_mm_s[2], 1.5 * zones_mm_s[2]


def limit_edges(warn: float | None, fail: float | None) -> tuple[float, ...]:
    """The values that score 0, watch, warning, alarm and 1. A limit that is not given is put 15 % from the other."""
    if warn is None:
        if fail is None:
            return ()
        warn = fail - (0.15 * abs(fail) or 1.0)
    elif fail is None:
        fail = warn + (0.15 * abs(warn) or 1.0)
    approach = min(fail - warn, 0.5 * abs(warn)) or fail - warn
    return warn - approach, warn - 0.2 * approach, warn, fail, fail + 0.5 * (fail - warn)
