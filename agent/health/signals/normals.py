"""What the signals' verdicts need of their baseline: each one's range and spread, and how they move together."""

import math

import numpy as np

from agent.health.duty.baseline import Model
from agent.health.duty.examples import Values
from agent.health.duty.fit import SPREADS_FROM_10_TO_90, Ranges
from agent.health.middle import median
from agent.health.signals.spec import Block, Mask, SignalLayout

FINEST_SHARE = 0.002  # of a reading: plant instruments drift by this much
_FINEST_K = 2.0
_CALM_RATIO, _CALM_K = 1.5, 15.0  # over the top of its range. Up to these, no sensitivity comes near an alarm
_ROOM_ABOVE_ACCEPTED = 0.2  # a level that a person accepts scatters too, by at most this share
_ORDINARY_WANDER, _MOST_WIDENING = 1.5, 6.0
_FEWEST_ROWS_PER_SLOPE = 5
_MOST_RELATED = 256  # neighbours that are searched for partners, at a cost of their number squared
_RIDGE = 0.01
_KINSHIP = 0.4  # any two drifting signals look related, so partners must also share their small ups and downs
_TIGHT_RELATION = 0.35  # what the others cannot explain, as a share of a signal's own spread


class Normals:
    """Arrays with a place for each signal, at the reference duty. NaN for one that has not been learned."""

    __slots__ = (
        *("calm_to", "finest_spread", "intercept", "is_ratio", "is_ready", "misfit_spread", "model", "partners"),
        *("ranges", "roughness", "size", "slopes", "spread", "top"),
    )

    def __init__(self, model: Model, layout: SignalLayout, window: int) -> None:
        count = len(layout.names)
        self.model, self.is_ready = model, model.is_ready[:count]
        self.ranges = low, centre, high, top = Ranges(*np.where(model.is_ready, model.ranges, math.nan)[:, :count])
        self.size, self.spread = np.abs(centre), (high - low) / SPREADS_FROM_10_TO_90
        # Vibration is judged by how many times its normal it is, unless it has no true zero.
        self.is_ratio: Mask = model.is_ratio[:count] & model.columns.only_rises[:count] & self.is_ready
        room = np.minimum((top - centre) / np.fmax(self.size, 1e-30), _ROOM_ABOVE_ACCEPTED)
        self.top = np.maximum(top, model.highest[:count] + room * np.abs(model.highest[:count]))
        hot = np.where(layout.of_block[Block.THERMAL], self.top + _CALM_K * layout.per_kelvin, math.inf)
        self.calm_to = np.where(self.is_ratio, _CALM_RATIO * self.top, hot)
        self.roughness = np.full(count, math.inf)
        relations: dict[int, _Relation] = {}
        for fit, places in zip(model.fits, model.places, strict=True):
            if fit.examples.is_ready:
                rows = np.full((len(fit.examples.numbers), len(model.columns.names)), math.nan)
                rows[:, places] = fit.corrected_examples()
                self._take_fluttering(layout, rows, median(np.diff(fit.examples.numbers, prepend=0)), window)
                own = places[places < count]
                related = own[~layout.of_block[Block.VIBRATION][own]].tolist()
                away = rows[:, :count] - centre
                for first in range(0, len(related), _MOST_RELATED):
                    relations |= _relations(away, related[first : first + _MOST_RELATED])
        # A signal that never moved has unknown steps: it may be a set point, or a coarse reading between two counts.
        finest = FINEST_SHARE * self.size
        self.finest_spread = np.where(self.spread > 0, np.maximum(self.spread, finest), 10 * finest)
        self.finest_spread[self.finest_spread == 0] = math.inf
        self.roughness = np.where(self.roughness > 0, self.roughness, self.finest_spread)
        self._take_relations(relations, np.where(layout.of_block[Block.THERMAL], _FINEST_K * layout.per_kelvin, finest))

    def partners_of(self, place: int) -> list[int]:
        return [partner for partner in self.partners[:, place].tolist() if partner != place]

    def _take_fluttering(self, layout: SignalLayout, rows: Values, stride: float, window: int) -> None:
        roughness, steps_squared = np.split(rows[:, len(layout.names) :], 2, axis=1)
        for column, place in enumerate(layout.fluttering):
            values, steps, squares = (
                each[~np.isnan(each)] for each in (rows[:, place], roughness[:, column], steps_squared[:, column])
            )
            if len(values) and len(steps) and len(squares):
                self.spread[place] = _cautious_spread(values, squares, self.spread[place], stride, window)
                low, centre, high = np.sort(steps)[[len(steps) // 10, len(steps) // 2, len(steps) * 9 // 10]]
                usual = centre + 2 * (high - low) / SPREADS_FROM_10_TO_90 if centre else 0.0
                self.roughness[place] = max(usual, self.model.highest[len(layout.names) + column])

    def _take_relations(self, relations: "dict[int, _Relation]", finest: Values) -> None:
        # A row for each signal's first partner, second and so on. With fewer, it is its own, at no slope.
        most = max((len(partners) for partners, *_ in relations.values()), default=0)
        self.partners = np.tile(np.arange(len(finest)), (most, 1))
        self.slopes = np.zeros(self.partners.shape)
        self.intercept, self.misfit_spread = np.full((2, len(finest) if most else 0), math.nan)
        for place, (partners, slopes, intercept, spread) in relations.items():
            self.partners[: len(partners), place], self.slopes[: len(partners), place] = partners, slopes
            self.intercept[place], self.misfit_spread[place] = intercept, max(spread, finest[place], 1e-12)

    def __eq__(self, other: object) -> bool:
        return other is None or (isinstance(other, Normals) and self.model == other.model)  # it is derived


_Relation = tuple[list[int], Values, float, float]  # partners, slopes, intercept, and the spread of what is left over


def _cautious_spread(values: Values, squares: Values, spread: float, stride: float, window: int) -> float:
    """A lesson holds few independent averages, so the spread that it shows is too small in two ways."""
    step = math.sqrt(np.sort(squares)[: math.ceil(0.9 * len(squares))].mean())  # a wild reading must not blind us
    # By luck: averages scatter at least as much as the noise between readings makes them.
    by_noise = step / math.sqrt(2 * 0.9 * window)
    near, far = max(1, round(window / max(stride, 1.0))), len(values) // 4
    if not spread or far <= near:
        return max(spread, by_noise)
    # By wandering: a smooth signal that strays further the longer it is watched has not yet shown its range.
    near_move, far_move = (median(np.abs(values[lag:] - values[:-lag])) for lag in (near, far))
    wander = min(far_move / max(near_move, 0.15 * spread), 2 * spread / step if step else math.inf)
    return max(spread, by_noise) * min(_MOST_WIDENING, max(1.0, wander / _ORDINARY_WANDER) ** 2)


def _relations(away: Values, places: list[int]) -> dict[int, _Relation]:
    """Ridge regression of each signal on the rest, kept only if each half of the examples predicts the other."""
    rows = away[:, places]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(places) < 2 or len(rows) < 4 * _FEWEST_ROWS_PER_SLOPE:
        return {}
    moves = np.diff(rows, axis=0).std(axis=0) > 0
    places, scales = [place for place, kept in zip(places, moves, strict=True) if kept], rows.std(axis=0)[moves]
    if len(places) < 2:
        return {}
    scaled = rows[:, moves] / scales
    kinship = np.abs(np.corrcoef(np.diff(scaled, axis=0), rowvar=False)) - np.eye(len(places))
    first, second = np.array_split(scaled, 2)
    relations = {}
    for target in np.flatnonzero((kinship > _KINSHIP).any(axis=1)).tolist():
        closest = np.argsort(-kinship[target])[: len(first) // _FEWEST_ROWS_PER_SLOPE]
        partners = closest[kinship[target, closest] > _KINSHIP].tolist()
        misses = np.concatenate(
            [
                test[:, target] - test[:, partners] @ slopes - intercept
                for train, test in ((first, second), (second, first))
                for slopes, intercept in [_fit(train, target, partners)]
            ]
        )
        if (spread := float(np.sqrt(np.mean(misses**2)))) < _TIGHT_RELATION:
            slopes, intercept = _fit(scaled, target, partners)
            scale = float(scales[target])
            in_units = slopes * scale / scales[partners]
            relations[places[target]] = (
                [places[other] for other in partners],
                in_units,
                intercept * scale,
                spread * scale,
            )
    return relations


def _fit(rows: Values, target: int, partners: list[int]) -> tuple[Values, float]:
    means = rows.mean(axis=0)
    inputs = rows[:, partners] - means[partners]
    slopes = np.linalg.solve(inputs.T @ inputs + _RIDGE * len(rows) * np.eye(len(partners)), inputs.T @ rows[:, target])
    return slopes, float(means[target] - means[partners] @ slopes)
