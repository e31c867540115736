"""Tell when a row need only be remembered.

Averages that overlap say little that is new, so calm signals that are read often are scored once a minute. Whatever
could raise a level at once is scored at once: a reading near a limit, and a leap in vibration or heat.
"""

import numpy as np

from agent.health.severity import LOWEST_WATCH
from agent.health.signals.normals import Normals
from agent.health.signals.spec import Mask, SignalLayout
from agent.health.signals.table import SignalState, SignalTable

_SCORED_EVERY_S = 60.0


def may_go_unscored(layout: SignalLayout, table: SignalTable, heard: Mask, normals: Normals, utc_s: float) -> bool:
    """Of a row that has joined the windows, at a duty that is known and has been learned."""
    is_calm = table.judged_utc_s >= utc_s - utc_s % _SCORED_EVERY_S
    is_calm &= table.unrecorded < len(table.window)  # or a reading would leave the window unseen
    is_calm &= (table.value <= layout.calm_to) & (table.value >= layout.calm_from)
    is_calm &= (table.shift == 0) & (table.misfit + table.peak < 1)  # these sums grow and fade by the reading
    is_leap = table.corrected[-1] > normals.calm_to
    return not np.count_nonzero(heard & (is_leap | ~is_calm)) and all(
        _is_calm(state) for name, state in table.unusual.items() if heard[layout.places[name]]
    )


def _is_calm(state: SignalState) -> bool:
    return bool(recent := state.score.recent) and max(state.score.score, state.standing.score, *recent) < LOWEST_WATCH
