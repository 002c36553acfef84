"""A record's stress at every node of a map, and its hot spots."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vsense.derived.doubt import MOST_UNSEEN, flag_names, unbounding
from vsense.derived.fatigue import MODEL_ERROR, Detail, FatigueCounter, FatigueTotals
from vsense.derived.totals import LARGEST_ERROR_SCALE
from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.maps.damage import Damage, find_damage
from vsense_offline.maps.history import History
from vsense_offline.maps.peaks import find_peaks
from vsense_offline.maps.places import MOST_PLACES, Place, distinct_places
from vsense_offline.maps.screening import Screen
from vsense_offline.maps.shapes import MapShapes
from vsense_offline.maps.surface import Surface
from vsense_offline.maps.tensors import DEVIATOR, as_matrices, rms_von_mises
from vsense_offline.numerics.arrays import Indices
from vsense_offline.numerics.kalman import square_root
from vsense_offline.support.progress import progress

HIGHER = 1.03  # times the peak; well beyond the 1 % to which peaks are found
SHARP_CORNERS = (
    "the stress at a sharp corner, a support, a rigid link or a point load depends on the mesh, "
    "and grows as it is refined. Judge such a place by the nominal stress a little way off"
)


@dataclass(frozen=True, eq=False)
class HotSpot:
    """A place of high stress or damage. Stresses are in Pa, and points in metres.

    `point`, `node`, `peak`, `time` and `error` are those of its greatest von Mises stress.
    `fatigue` and `output` are those of its most damaged node, which is the same one or near it.
    """

    point: tuple[float, ...]
    node: int
    peak: float
    time: float
    doubtful: bool  # whether the peak lies in a doubtful row
    error: float  # the stated RMS error
    fatigue: FatigueTotals | None
    output: dict[str, object]  # the keys of an [[output]] that watches it

    @property
    def damage(self) -> float | None:
        return self.fatigue.damage if self.fatigue else None


@dataclass(frozen=True, eq=False)
class StressMap:
    """What `vsense map` finds. Stresses are in Pa, times in seconds and lengths in metres.

    `fields` has an array for each field of the VTU file, with a row for each of `nodes`.
    """

    surface: Surface
    history: History
    fields: dict[str, np.ndarray]
    hot_spots: tuple[HotSpot, ...]  # worst first
    detail: Detail | None
    warnings: tuple[str, ...]

    @property
    def nodes(self) -> Indices:
        """Their ids."""
        return self.surface.nodes

    @property
    def points(self) -> Array:
        """(nodes, 3)."""
        return self.surface.points

    @property
    def time(self) -> Array:
        """That of each row of `stress` and `displacement`. NaN marks a gap."""
        return self.history.time

    def stress(self, node: int) -> Array:
        """The history at the node with this id: (rows, 6), as xx, yy, zz, xy, yz and zx."""
        return self.history.values @ self.surface.stress[self._index(node)].T.astype(float)

    def displacement(self, node: int) -> Array:
        """The history at the node with this id: (rows, 3), without any rigid-body motion."""
        return self.history.values @ self.surface.displacement[self._index(node)].T.astype(float)

    def _index(self, node: int) -> int:
        if not len(found := np.flatnonzero(self.nodes == node)):
            raise InputError(f"node {node} is not on the map's surface")
        return int(found[0])


def stress_map(
    shapes: MapShapes, history: History, detail: Detail | None, notes: tuple[str, ...] = ()
) -> StressMap:
    """Without a `detail`, no damage is counted."""
    surface = shapes.surface
    with progress("Finding the peaks"):
        screen = Screen.of(surface.stress, history)
        fields = _stress_fields(shapes, history, screen)
    with progress("Counting cycles"):
        damage = find_damage(screen, history, detail, surface.mirrored) if detail else None
    damages = damage.values if damage else None
    places = distinct_places(surface.edges(), fields["von_mises"], damages)
    spots = _Judge(shapes, history, fields, damage).hot_spots(places)
    if damage:
        fields |= {"damage": damage.values, "critical_plane": damage.normals()}
        fields["counted"] = damage.counted
    warnings = (
        *notes,
        *_cautions(history, spots),
        *_higher(surface, history, fields),
        SHARP_CORNERS,
    )
    return StressMap(surface, history, fields, spots, detail, warnings)


def _stress_fields(shapes: MapShapes, history: History, screen: Screen) -> dict[str, np.ndarray]:
    surface = shapes.surface
    peaks = find_peaks(screen, history)
    values = peaks.values
    rows = peaks.rows
    if surface.mirrored:  # one face's compression is the other's tension
        rows[1:] = np.where(values[1] >= values[2], rows[1], rows[2])
        values[1:] = values[1:].max(axis=0)
    mean_square = np.column_stack([square_root(history.covariance), history.mean])
    scale = np.sqrt(np.mean(history.error_scale[history.seen] ** 2))
    worst_instant = history.values[rows[0, values[0].argmax()]]
    return {
        "node": surface.nodes,
        "von_mises": values[0],
        "von_mises_time": history.time[rows[0]],
        "principal_max": values[1],
        "principal_max_time": history.time[rows[1]],
        "principal_min": -values[2],
        "principal_min_time": history.time[rows[2]],
        "rms": rms_von_mises(surface.stress, mean_square),
        "error": scale * shapes.error,
        "doubtful": history.doubtful[rows[0]],
        "displacement": surface.displacement @ worst_instant,
    }


@dataclass(frozen=True, eq=False)
class _Judge:
    shapes: MapShapes
    history: History
    fields: dict[str, np.ndarray]
    damage: Damage | None

    def hot_spots(self, places: list[Place]) -> tuple[HotSpot, ...]:
        """By damage, and then by peak. That of the highest peak is never left off."""
        peaks = self.fields["von_mises"]
        damages = self.damage.values if self.damage else np.zeros(len(peaks))
        pairs = [(place.summit, self._most_damaged(place)) for place in places]
        ranked = sorted(pairs, key=lambda pair: (-damages[pair[1]], -peaks[pair[0]]))[:MOST_PLACES]
        if pairs[0] not in ranked:
            ranked[-1] = pairs[0]
        return tuple(self._hot_spot(*pair, number) for number, pair in enumerate(ranked, 1))

    def _most_damaged(self, place: Place) -> int:
        """Counted from its own history, which may show that another node is worse."""
        if not self.damage:
            return place.summit
        nodes = np.append(place.summit, place.patch)
        while not self.damage.counted[worst := int(nodes[self.damage.values[nodes].argmax()])]:
            self.damage.count(worst)
        return worst

    def _hot_spot(self, summit: int, watched: int, number: int) -> HotSpot:
        fields = self.fields
        return HotSpot(
            point=_rounded(self.shapes.surface.points[summit]),
            node=int(fields["node"][summit]),
            peak=float(fields["von_mises"][summit]),
            time=float(fields["von_mises_time"][summit]),
            doubtful=bool(fields["doubtful"][summit]),
            error=float(fields["error"][summit]),
            fatigue=self._fatigue(self.damage, watched) if self.damage else None,
            output={"name": f"hot_spot_{number}", "quantity": "stress", "at": self._at(watched)},
        )

    def _fatigue(self, damage: Damage, node: int) -> FatigueTotals:
        history = self.history
        std = float(self.shapes.error[node])
        counter = FatigueCounter(damage.detail, history.rate, std, model_error=MODEL_ERROR)
        counter.add(damage.stress(node), history.flags, history.error_scale)
        if history.skipped_seconds:
            counter.gap(history.skipped_seconds)
        if history.decimated:
            counter.mark_decimated()
        return counter.totals

    def _at(self, node: int) -> dict[str, object]:
        """Across the critical plane, or without damage, along the principal stress at the peak."""
        surface = self.shapes.surface
        point = self.shapes.surface.points[node]
        if self.damage and self.damage.values[node]:
            normal = self.damage.normals()[node]
            point = point * [1, 1, self.damage.signs[node]]
        else:
            row = np.flatnonzero(self.history.time == self.fields["von_mises_time"][node])[0]
            sizes, axes = np.linalg.eigh(
                as_matrices(surface.stress[[node]])[0] @ self.history.values[row]
            )
            normal = axes[:, abs(sizes).argmax()]
        where = (
            {"node": int(surface.nodes[node])}
            if surface.imported
            else {"point": [*_rounded(point)]}
        )
        return where | {"direction": _direction(normal)}


def _rounded(point: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.9g}") + 0.0 for value in point.round(12))


def _direction(normal: Array) -> str | list[float]:
    """Three decimals change a normal stress by 0.2 % at most."""
    longest = int(abs(normal).argmax())
    vector = (np.sign(normal[longest]) * normal.astype(float)).round(3) + 0.0
    return "xyz"[longest] if np.count_nonzero(vector) == 1 else vector.tolist()


def _higher(surface: Surface, history: History, fields: dict[str, np.ndarray]) -> Iterator[str]:
    """A short record may well have its peak in the seconds that the estimator takes to settle."""
    worst = fields["von_mises"].argmax()
    deviators = history.passed_over @ (DEVIATOR @ surface.stress[worst]).T
    peak = np.linalg.norm(deviators, axis=1).max(initial=0)
    if peak > HIGHER * fields["von_mises"][worst]:
        yield (
            f"settling rows, which are not counted, reach {peak / 1e6:.4g} MPa at node "
            f"{surface.nodes[worst]}. That may be real: start the record earlier"
        )


def _cautions(history: History, spots: tuple[HotSpot, ...]) -> Iterator[str]:
    if doubtful := history.doubtful.sum() / history.seen.sum():
        yield f"{100 * doubtful:.3g} % of the rows are doubtful, and count towards peaks and damage"
    if causes := unbounding(int(np.bitwise_or.reduce(history.flags[history.seen]))):
        names = ", ".join(flag_names(causes))
        yield f"rows are flagged {names}, so the true peaks and damage may be higher by any amount"
    if (scale := history.error_scale[history.seen].max()) > LARGEST_ERROR_SCALE:
        yield (
            f"the error reached {scale:.3g} times the stated one, so the load or the structure is "
            "not as the rig says, and the true peaks and damage may be higher by any amount"
        )
    if history.excluded_share > MOST_UNSEEN:
        yield (
            f"{history.excluded_share:.0%} of the time is missing or settling, "
            "and may hold higher peaks and more damage"
        )
    if history.decimated:
        yield "the rows are decimated, so faster peaks and cycles are missing"
    if all(spot.error > spot.peak / 3 for spot in spots):
        yield "the stated errors are as large as the stresses, so the hot spots mean little"
