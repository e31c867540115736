"""Read the baselines of store format 1, which kept a centre and a spread for each regime of speed and load.

Each regime becomes a few examples with that centre and spread, so the machine is held to what it was before.
"""

import json
import math
from base64 import urlsafe_b64decode
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np

from agent.health.duty.baseline import Baseline, Lesson, Model
from agent.health.duty.examples import MOST_EXAMPLES, Examples, Values
from agent.health.duty.fit import ENOUGH_SUPPORT
from agent.health.duty.learning import MATURING_DAYS
from agent.health.duty.point import OperatingPoint
from agent.health.locations.baseline import SHAPE
from agent.health.signals.spec import ROUGHNESS, STEP_SQUARED

PART_KINDS = ("regime", "lesson")
_STRIDE = 16  # rows between examples: a whole window, so that they count as independent


def baselines_of(parts: Mapping[tuple[Any, ...], bytes]) -> dict[str | None, tuple[Baseline, bytes]]:
    """By location, and under None the signals'. Each comes with its mean spectrum, if it has one."""
    regimes: dict[str | None, list[dict[str, Any]]] = {}
    for kind, owner, index in sorted((key for key in parts if key[0] == "regime"), key=lambda key: key[2]):
        (regime,) = json.loads(parts[kind, owner, index])
        if regime["lesson"]:
            regime["rows"] = np.frombuffer(parts["lesson", owner, index], "<f8").reshape(
                -1, len(regime["lesson"]["names"])
            )
        regimes.setdefault(owner, []).append(regime)
    return {owner: _baseline(each, is_in_ln=owner is not None) for owner, each in regimes.items()}


def _baseline(regimes: Sequence[dict[str, Any]], *, is_in_ln: bool) -> tuple[Baseline, bytes]:
    if learned := [regime for regime in regimes if regime["normals"]]:
        names, numbers, points, values = _drawn(learned)
        lesson = Lesson(int(numbers[-1]), days=MATURING_DAYS, ready_day=min(each["learned_day"] for each in learned))
    elif begun := [regime for regime in regimes if regime["lesson"]]:
        learned = [max(begun, key=lambda regime: regime["lesson"]["seen"])]
        old, rows = learned[0]["lesson"], learned[0]["rows"]
        kept = np.unique(np.linspace(0, len(rows) - 1, MOST_EXAMPLES).round().astype(int))
        names, numbers, values = tuple(old["names"]), 1.0 + kept * old["stride"], rows[kept]
        points = np.tile(_pair(learned[0]), (len(kept), 1))
        lesson = Lesson(old["seen"], old["seen"], old["days"], old["days"], last_example_row=int(numbers[-1]))
    else:
        return Baseline(), b""
    if is_in_ln:
        values = np.where([name == SHAPE for name in names], values, np.exp(values))
    group = Examples(names, numbers, points, values.astype(np.float32), b"", np.full((2, len(names)), math.nan))
    if learned[0]["normals"]:
        # The histories are in the first regime's terms, as far as they are in any.
        reference = OperatingPoint(*(None if math.isnan(each) else each for each in _pair(learned[0])))
        group = replace(group, reference=reference)
    return Baseline(Model((group,)), (lesson,)), urlsafe_b64decode(learned[0]["shape"])


def _drawn(regimes: Sequence[dict[str, Any]]) -> tuple[tuple[str, ...], Values, Values, Values]:
    most = MOST_EXAMPLES // int(ENOUGH_SUPPORT)
    by_duty = sorted(regimes, key=lambda regime: (regime["point"]["ln_speed"], regime["point"]["ln_load"]))
    chosen = [by_duty[place] for place in np.unique(np.linspace(0, len(by_duty) - 1, most).round().astype(int))]
    count, random = MOST_EXAMPLES // len(chosen), np.random.default_rng(0)
    normal_scores = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    tables = [_columns(regime, normal_scores, random) for regime in chosen]
    names = tuple(dict.fromkeys(name for table in tables for name in table))
    values = np.vstack(
        [np.column_stack([table.get(name, np.full(count, math.nan)) for name in names]) for table in tables]
    )
    points = np.repeat([_pair(regime) for regime in chosen], count, axis=0)
    return names, _STRIDE * np.arange(1.0, len(values) + 1), points, values


# The quotes keep numpy.random, which takes 3 MiB, from loading with this module.
def _columns(regime: dict[str, Any], normal_scores: Values, random: "np.random.Generator") -> dict[str, Values]:
    normals = regime["normals"]
    away = {name: normal["spread"] * random.permutation(normal_scores) for name, normal in normals.items()}
    partners: set[str] = set()
    for name, relation in regime["relations"].items():
        if name not in partners:  # or those that were made from it would no longer move with it
            predicted = sum(slope * away[partner] for partner, slope in relation["slopes"].items())
            away[name] = relation["intercept"] + predicted + relation["spread"] * random.permutation(normal_scores)
            partners |= relation["slopes"].keys()
    # The stored spreads have the noise between readings in them already.
    steps = {name + STEP_SQUARED: 0 * normal_scores for name in normals if name + ROUGHNESS in normals}
    return {name: normal["centre"] + away[name] for name, normal in normals.items()} | steps


def _pair(regime: dict[str, Any]) -> tuple[float, float]:
    """0 stood for a speed or load that the machine did not have."""
    return regime["point"]["ln_speed"] or math.nan, regime["point"]["ln_load"] or math.nan
