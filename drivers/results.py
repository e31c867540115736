"""What a poll gives back: a value in engineering units or a named failure, never None, zero or an old value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Cause(StrEnum):
    TIMEOUT = "timeout"
    CRC = "crc"
    GARBLED = "garbled"
    FOREIGN_REPLY = "foreign_reply"
    ECHO = "echo"
    EXCEPTION = "exception"
    UNREACHABLE = "unreachable"
    PORT_GONE = "port_gone"
    PORT_BUSY = "port_busy"
    NO_PERMISSION = "no_permission"
    LOST_SAMPLES = "lost_samples"
    WRONG_SAMPLE_RATE = "wrong_sample_rate"
    NO_VALUE = "no_value"
    DRIVER_ERROR = "driver_error"
    REFUSED = "refused"
    SILENT = "silent"
    WRONG_TIME = "wrong_time"
    NOT_JSON = "not_json"
    NO_PATH = "no_path"
    BAD_PAYLOAD = "bad_payload"
    BAD_FILE = "bad_file"
    TOO_LARGE = "too_large"
    FLOOD = "flood"
    RETAINED = "retained"
    REPEATED = "repeated"


# Why a message or a file was not used. These are counted, and never reach an asset.
REFUSALS = (
    *(Cause.NOT_JSON, Cause.NO_PATH, Cause.BAD_PAYLOAD, Cause.BAD_FILE),
    *(Cause.TOO_LARGE, Cause.FLOOD, Cause.RETAINED, Cause.REPEATED),
)


_IN_BRIEF = {
    Cause.TIMEOUT: "the device does not answer",
    Cause.CRC: "its replies arrive damaged",
    Cause.GARBLED: "its replies cannot be read",
    Cause.FOREIGN_REPLY: "replies on its line are mixed up",
    Cause.ECHO: "its line is set up wrongly",
    Cause.EXCEPTION: "the request was refused",
    Cause.UNREACHABLE: "the device cannot be reached",
    Cause.PORT_GONE: "the gateway's serial port is missing",
    Cause.PORT_BUSY: "the gateway's serial port is in use",
    Cause.NO_PERMISSION: "the gateway may not open its serial port",
    Cause.LOST_SAMPLES: "its captures arrive incomplete",
    Cause.WRONG_SAMPLE_RATE: "it samples at the wrong rate",
    Cause.DRIVER_ERROR: "its driver has failed",
    Cause.REFUSED: "its server does not let the gateway in",
    Cause.SILENT: "the device has gone silent",
}


@dataclass(frozen=True, slots=True)
class ReadFailure:
    cause: Cause
    detail: str  # for the technician: it may name a port or an address, and say what to try
    exception_code: int | None = None  # Modbus's, when the cause is EXCEPTION
    advice: str | None = None  # what to do, where the cause alone does not say

    @property
    def in_brief(self) -> str:
        """For the control room. Only a missing value keeps its detail, which says what the instrument read."""
        return self.detail if self.cause is Cause.NO_VALUE else _IN_BRIEF.get(self.cause, "its data is unusable")

    @property
    def blames_sensor(self) -> bool:
        """The device answered, and what it measures with is at fault. Otherwise it could not be reached."""
        return self.cause in (Cause.NO_VALUE, Cause.WRONG_SAMPLE_RATE)

    @property
    def blames_line(self) -> bool:
        """The port or connection is at fault, so every device on it is out of reach."""
        return self.cause in (Cause.UNREACHABLE, Cause.PORT_GONE, Cause.PORT_BUSY, Cause.NO_PERMISSION, Cause.REFUSED)

    @property
    def is_lost_reply(self) -> bool:
        """No usable reply came, and asking again may bring one."""
        return self.cause in (Cause.TIMEOUT, Cause.CRC, Cause.GARBLED, Cause.FOREIGN_REPLY)

    @property
    def is_silence(self) -> bool:
        """Nothing answered, whether we waited ourselves or a Modbus gateway did (exceptions 10 and 11)."""
        return self.cause is Cause.TIMEOUT or self.exception_code in (10, 11)


class ReadError(Exception):
    """Carries a failure up through a driver. It never leaves a poll."""

    def __init__(self, cause: Cause, detail: str, exception_code: int | None = None, advice: str | None = None) -> None:
        super().__init__(detail)
        self.failure = ReadFailure(cause, detail, exception_code, advice)


class Reading(NamedTuple):
    value: float | str
    unit: str


@dataclass(frozen=True, slots=True, eq=False)
class Waveform:
    samples_g: NDArray[np.float32]  # one row per axis: X, Y, Z
    sample_rate_hz: float
    full_scale_g: float | None = None


@dataclass(frozen=True, slots=True)
class Poll:
    """One device's answer to one scheduled poll, or one message that it sent unasked."""

    device: str
    utc_s: float
    points: Mapping[str, Reading | ReadFailure] = field(default_factory=dict)
    waveform: Waveform | ReadFailure | None = None  # None: this device gives no waveform
    age_s: float | None = None  # of a message: how long ago `utc_s` was when it arrived. None: it was asked for
