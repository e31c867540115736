"""All that is remembered of an asset's scalar signals.

Numbers that every reading changes are arrays, with a place for each signal, so that a hundred signals cost little more
than ten. Verdicts are kept only for the few signals that have anything to report. No array is changed once it is made.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from agent.health.duty.examples import Values
from agent.health.findings import Finding
from agent.health.levels import Status
from agent.health.severity import FALL_COUNT, LOWEST_WATCH, Persistent


class SignalState(NamedTuple):
    """Stored by position: a new field goes last, with a default."""

    status: Status = Status.UNHEARD
    note: str | None = None
    progress: float = 1.0  # only holds its place: the baseline knows how far the lesson is
    score: Persistent = Persistent()
    rising: bool = True  # the way in which it was last abnormal
    finding: Finding | None = None
    standing: Persistent = Persistent()  # its score while the machine is stopped
    cause: str | None = None  # the code of the failure that `note` describes
    # The running days since when it has been past its warning limit, its alarm limit and its baseline, without a break.
    since_days: tuple[float | None, float | None, float | None] = (None, None, None)

    @property
    def held_score(self) -> float | None:
        """None until it has first been judged."""
        is_judged = self.score.recent or self.standing.score >= LOWEST_WATCH
        return max(self.score.score, self.standing.score) if is_judged else None


USUAL = SignalState(Status.GOOD, score=Persistent(0.0, (0.0,) * FALL_COUNT))

# What each array holds for a new signal. They are stored in this order: a new one goes last.
_NEW_SIGNAL = {
    **dict.fromkeys(("utc_s", "value", "previous", "normal", "scatter"), math.nan),
    **dict.fromkeys(("repeats", "liveliness", "unrecorded", "shift", "shifted", "misfit"), 0.0),
    **dict.fromkeys(("judged_utc_s", "centre"), math.nan),
    **dict.fromkeys(("doubt", "peak", "ln_rise", "wear", "hushed"), 0.0),
}


class SignalTable(NamedTuple):
    """NaN stands for what is not known."""

    names: tuple[str, ...]
    unusual: Mapping[str, SignalState]  # in the order of `names`. The rest are `USUAL`
    window: Values  # the latest readings at this speed and load, a row each, newest last
    utc_s: Values
    value: Values
    previous: Values
    normal: Values  # at the duty of its last reading
    scatter: Values
    repeats: Values  # readings in a row with exactly this value
    liveliness: Values  # the share of readings that differed from the one before, until those
    unrecorded: Values  # readings since the last point in its history
    shift: Values  # the evidence that it has left its baseline: a cumulative sum, from 0 to 1
    shifted: Values  # 1 from when that sum is full until it is half empty, and otherwise 0
    misfit: Values  # smoothed, in spreads from what the other signals predict
    judged_utc_s: Values  # of the last reading that counted towards its score
    centre: Values  # its normal at the reference duty
    doubt: Values  # that the duties of its latest readings leave
    peak: Values  # of its last shift, in spreads, fading
    ln_rise: Values  # of a vibration signal over its normal, smoothed
    wear: Values  # how far it lay beyond its range when last at a duty that was known
    hushed: Values  # readings in a row at which it felt nothing of a running machine
    corrected: Values  # as `window`, at any duty, and as each would have read at the reference one. Stored last

    def state_of(self, name: str) -> SignalState:
        return self.unusual.get(name, USUAL)

    def states(self) -> Iterator[SignalState]:
        return (self.unusual.get(name, USUAL) for name in self.names)

    def window_of(self, place: int) -> list[float]:
        return [reading for reading in self.window[:, place].tolist() if not math.isnan(reading)]

    def last_running(self, name: str) -> float:
        """Its last reading of the running machine, or else of the standing one."""
        place = self.names.index(name)
        return (self.window_of(place) or [self.value.item(place)])[-1]

    def renamed(self, new_names: Mapping[str, str]) -> "SignalTable":
        def moved(state: SignalState, old: str, new: str) -> SignalState:
            if (finding := state.finding) is None:
                return state
            reasons = tuple(reason.replace(old, new, 1) for reason in finding.reasons)
            return state._replace(finding=replace(finding, location=new, reasons=reasons))

        names = {name: new_names.get(name, name) for name in self.names}
        unusual = {names[old]: moved(state, old, names[old]) for old, state in self.unusual.items()}
        return self._replace(names=tuple(names.values()), unusual=unusual)

    def converted(self, name: str, gain: float, offset: float) -> "SignalTable":
        """With one signal's readings times `gain`, plus `offset`."""
        is_it = np.array([each == name for each in self.names])
        gains, offsets = np.where(is_it, gain, 1.0), is_it * offset
        levels = {
            key: getattr(self, key) * gains + offsets for key in ("window", "value", "normal", "centre", "corrected")
        }
        sizes = {key: getattr(self, key) * gains for key in ("scatter", "wear")}
        return self._replace(**levels, **sizes, previous=self.previous * gains + offsets)

    def with_states(self, changed: Mapping[str, SignalState]) -> "SignalTable":
        if not changed:
            return self
        states = {**self.unusual, **changed}
        order = self.unusual if len(states) == len(self.unusual) else filter(states.__contains__, self.names)
        return self._replace(unusual={name: states[name] for name in order if states[name] != USUAL})

    def fitted_to(self, names: tuple[str, ...], window_length: int) -> "SignalTable":
        """With these signals in this order, and all that was known of those that it had."""
        if names == self.names:
            if window_length == len(self.window):
                return self if names is self.names else self._replace(names=names)  # the next comparison is instant
            window, corrected = (
                np.vstack([np.full((window_length, len(names)), math.nan), rows])[-window_length:]
                for rows in (self.window, self.corrected)
            )
            return self._replace(names=names, window=window, corrected=corrected)
        old = {name: place for place, name in enumerate(self.names)}
        rows = np.hstack([self._rows(), _new_rows(1, len(self.window))])[:, [old.get(name, -1) for name in names]]
        states = {name: self.state_of(name) if name in old else SignalState() for name in names}
        unusual = {name: state for name, state in states.items() if state != USUAL}
        return SignalTable(names, unusual, *_split(rows, len(self.window))).fitted_to(names, window_length)

    def packed(self) -> bytes:
        """The arrays, which `unpacked_table` reads."""
        return np.concatenate(self[2:], axis=None, dtype="<f8").tobytes()

    def _rows(self) -> Values:
        return np.vstack(self[2:])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SignalTable) and self[:2] == other[:2] and self.packed() == other.packed()

    def __ne__(self, other: object) -> bool:
        return not self == other


def unpacked_table(
    names: tuple[str, ...], unusual: Mapping[str, SignalState], window_length: int, packed: bytes
) -> SignalTable:
    """ValueError if the bytes are not the arrays of so many signals."""
    rows = _new_rows(len(names), window_length)
    if names:
        stored = np.frombuffer(packed, "<f8").reshape(-1, len(names))
        if len(stored) <= window_length or not unusual.keys() <= set(names):
            raise ValueError("the signals' numbers do not fit their names")
        if len(stored) < len(rows):  # an older release stored fewer arrays, and one window
            rows[-window_length:] = stored[:window_length]
        rows[: len(stored)] = stored
    states = {name: state._replace(progress=USUAL.progress) for name, state in unusual.items()}
    unusual = {name: state for name, state in states.items() if state != USUAL}
    return SignalTable(names, unusual, *_split(rows, window_length))


def known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _new_rows(signals: int, window_length: int) -> Values:
    window = [[math.nan]] * window_length
    return np.repeat([*window, *([value] for value in _NEW_SIGNAL.values()), *window], signals, axis=1)


def _split(rows: Values, window_length: int) -> list[Values]:
    # Copies, or the one array that never changes would keep all the others alive.
    end = window_length + len(_NEW_SIGNAL)
    return [rows[:window_length].copy(), *(row.copy() for row in rows[window_length:end]), rows[end:].copy()]


NO_SIGNALS = unpacked_table((), {}, 0, b"")
