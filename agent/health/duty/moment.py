"""Where a running machine is in its run, and how steady its duty has been."""

import math
from typing import NamedTuple

from agent.health.duty.point import OperatingPoint

_DAY_S = 86_400
_RUN_UP_S, _INRUSH_S = 20.0, 30.0
# Priming and valves take up to this long, but cannot take most of the run of a machine that only runs for minutes.
_LONGEST_PRIMING_S, _PRIMING_SHARE = 300.0, 1 / 3
_WARM_UP_S = 3 * 3600.0
_LAGS_S = (20.0, 3600.0)  # with which a process, and heat, follow the duty
_SAME_DUTY_WIDTHS = 0.5
_RAMP_S, _RAMP_ROWS = 60.0, 3


class Pace(NamedTuple):
    """What is remembered of the machine's runs and duty. Stored by position: a new field goes last."""

    last_run_days: float | None = None
    stood_s: float = 0.0  # since its instruments said that it had stopped
    defiant_rows: int = 0  # in a row, at which it shook as if it ran all the same
    steady_rows: int = 0  # at about this duty
    lags: tuple[OperatingPoint, OperatingPoint] = (OperatingPoint(), OperatingPoint())
    is_witnessed: bool = False  # an instrument has said whether it runs
    calendar_day: float = 0.0  # since monitoring began, running or not
    signals_calendar_day: float = 0.0  # of the last row of the running machine
    is_unvouched: bool = False  # all that it has learned, it learned while its instruments said that it stood


class Moment(NamedTuple):
    point: OperatingPoint | None  # None while the speed or load is unknown
    day: float
    running_days: float = 0.0  # since the last row
    days: float = 0.0  # the same by the calendar
    run_s: float = math.inf  # since it started
    pace: Pace = Pace()
    utc_s: float = 0.0

    @property
    def lags(self) -> tuple[OperatingPoint, OperatingPoint]:
        return self.pace.lags

    @property
    def is_up_to_speed(self) -> bool:
        return self.run_s >= min(_RUN_UP_S, self._priming_s)

    @property
    def is_past_inrush(self) -> bool:
        return self.run_s >= min(_INRUSH_S, self._priming_s)

    @property
    def is_primed(self) -> bool:
        return self.run_s >= self._priming_s

    @property
    def is_warmed_up(self) -> bool:
        return self.run_s >= _WARM_UP_S

    @property
    def is_new_duty(self) -> bool:
        return self.pace.steady_rows == 0

    @property
    def is_ramping(self) -> bool:
        return self.pace.steady_rows < _RAMP_ROWS - 1 and self.running_days * _DAY_S < _RAMP_S

    @property
    def _priming_s(self) -> float:
        last_run_days = self.pace.last_run_days
        return min(_LONGEST_PRIMING_S, _PRIMING_SHARE * _DAY_S * (last_run_days or math.inf))


def paced(
    pace: Pace, anchor: OperatingPoint, point: OperatingPoint | None, running_days: float
) -> tuple[Pace, OperatingPoint]:
    """With one more row, and the duty that the steady rows are counted at."""
    if point is None or not point.has_any:
        return pace._replace(steady_rows=_RAMP_ROWS), anchor if point is None else point
    quick, slow = (
        point.trailed_by(lag, math.exp(-running_days * _DAY_S / lag_s))
        for lag, lag_s in zip(pace.lags, _LAGS_S, strict=True)
    )
    if not anchor.has_any:
        return pace._replace(steady_rows=_RAMP_ROWS, lags=(quick, slow)), point
    if point.widths_from(anchor) > _SAME_DUTY_WIDTHS:
        return pace._replace(steady_rows=0, lags=(quick, slow)), point
    return pace._replace(steady_rows=min(pace.steady_rows + 1, _RAMP_ROWS), lags=(quick, slow)), anchor
