"""A page of a stress map: the coloured structure, and its hot spots."""

from pathlib import Path
from typing import Any

import numpy as np

from vsense.model import Array
from vsense_offline.maps.shapes import hottest_near
from vsense_offline.maps.stress_map import StressMap
from vsense_offline.maps.wording import hot_spot_table, output_table
from vsense_offline.reduction.decimation import decimate, spread, thin_lines
from vsense_offline.structure.surface import creases
from vsense_offline.view.page import Grid, PageSection, Pictures, Warnings, write_page

MOST_POINTS = 4000  # a canvas turns this many smoothly
LABELLED = 5  # hot spots
DECADES = 3  # of damage, below the greatest, that the colours tell apart


def write_map_page(path: Path, title: str, found: StressMap) -> None:
    picture = _Picture(found)
    fields = found.fields
    outputs = [output_table(spot).splitlines()[1:] for spot in found.hot_spots]
    sections = [
        PageSection("Hot spots", [Grid(*hot_spot_table(found)), Warnings(found.warnings)]),
        PageSection("Peak von Mises stress", [picture.of_stress(fields["von_mises"])]),
    ]
    if found.detail:
        shown = picture.of_damage(fields["damage"]) if fields["damage"].any() else None
        heading = f"Damage on the critical plane, for {found.detail.curve.name}"
        sections.append(PageSection(heading, [shown or "No cycle did damage."]))
    sections += [
        PageSection("Stated RMS error", [picture.of_stress(fields["error"])]),
        PageSection(
            "To watch them live",
            [
                "Each row is an [[output]] for the rig.",
                Grid(["Name", "Quantity", "Place"], outputs),
            ],
        ),
    ]
    write_page(path, title, sections, f"{len(found.nodes):,} nodes. Drag a picture to turn it.")


class _Picture:
    """The surface, thinned. Each point that is left shows the highest value near it."""

    def __init__(self, found: StressMap) -> None:
        self._points = points = found.points
        faces = decimate(points, found.surface.faces, MOST_POINTS)
        lines = thin_lines(points, found.surface.lines, MOST_POINTS)
        lines = np.concatenate([lines, creases(points, faces)])
        drawn = np.union1d(faces, lines) if len(lines) + len(faces) else spread(points, MOST_POINTS)
        self._drawn = drawn
        self._scene: dict[str, Any] = {
            "points": points[drawn].tolist(),
            "faces": np.searchsorted(drawn, faces).tolist(),
            "lines": np.searchsorted(drawn, lines).tolist(),
            "markers": [
                {"name": str(number), "role": "output", "point": spot.point, "nearest": 0}
                | {"labelled": number <= LABELLED}
                for number, spot in enumerate(found.hot_spots, 1)
            ],
        }

    def of_stress(self, stress: Array) -> Pictures:
        top = float(stress.max())
        return self._coloured(stress / (top or 1), ["0", f"{top / 1e6:.3g} MPa"])

    def of_damage(self, damage: Array) -> Pictures:
        top = float(damage.max())
        least = 10.0**-DECADES
        levels = 1 + np.log10(np.maximum(damage / top, least)) / DECADES
        return self._coloured(levels, [f"{least * top:.2g}", f"{top:.2g} (logarithmic)"])

    def _coloured(self, levels: Array, legend: list[str]) -> Pictures:
        hottest = hottest_near(self._points[self._drawn], self._points, levels)
        shown = levels[np.where(hottest >= 0, hottest, self._drawn)]
        return Pictures(self._scene | {"levels": shown.round(3).tolist(), "legend": legend})
