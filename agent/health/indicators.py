"""The newly measured values that go into an asset's history, by name."""

import numpy as np

from agent.health.observation import Observation
from agent.health.signals.spec import places_of
from agent.health.spec import AssetSpec
from agent.health.state import AssetState, LocationState

SPEED, STOPPED = "assessment.rpm", "assessment.stopped"


def of_channel(indicator: str, channel: str) -> str:
    """`drive_end.velocity` is the highest channel's, and `drive_end.velocity:H` that of H."""
    return f"{indicator}:{channel}"


def new_indicators(spec: AssetSpec, state: AssetState, observation: Observation) -> dict[str, float]:
    table = state.signals
    values = dict(zip(table.names, table.value.tolist(), strict=True))
    for unknown in places_of(np.isnan(table.value)):
        del values[table.names[unknown]]
    if not values.keys() <= observation.signals.keys():
        values = {name: value for name, value in values.items() if name in observation.signals}
    for location in spec.locations if observation.captures else ():
        place = state.locations.get(location.name)
        if location.name in observation.captures and place and place.features:
            values |= {f"{location.name}.{level}": value for level, value in _levels(place).items()}
            if place.shaft_rpm:
                values[SPEED] = place.shaft_rpm / location.shaft_ratio
    if values and isinstance(observation.rpm, float) and "speed" not in state.course.lost_duty:
        values[SPEED] = observation.rpm
    return values


def _levels(place: LocationState) -> dict[str, float]:
    levels = {} if place.stability is None else {"stability": place.stability}
    for channel in place.features:
        for level, value in (
            ("acceleration", channel.steady_rms_g),
            ("high_band", channel.high_band_g),
            ("velocity", channel.velocity_mm_s),
        ):
            if value:
                levels[level] = max(value, levels.get(level, 0.0))
                if len(place.features) > 1:
                    levels[of_channel(level, channel.name)] = value
    return levels
