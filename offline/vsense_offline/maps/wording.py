"""Hot spots in words, for the terminal and the page alike."""

import json

import numpy as np

from vsense_offline.fe_files.geometry import format_point
from vsense_offline.maps.stress_map import HotSpot, StressMap


def hot_spot_table(found: StressMap) -> tuple[list[str], list[list[str]]]:
    """The header and the rows."""
    header = ["hot spot", "node", "point (m)", "peak (MPa)", "stated error (MPa)", "at (s)"]
    header += ["damage", "with the stated error"] if found.detail else []
    return header, [[str(number), *_cells(spot)] for number, spot in enumerate(found.hot_spots, 1)]


def output_table(spot: HotSpot) -> str:
    """The [[output]] of a rig file that would watch it."""
    return "\n".join(["[[output]]", *(f"{k} = {_toml(v)}" for k, v in spot.output.items())])


def _cells(spot: HotSpot) -> list[str]:
    cells = [
        str(spot.node),
        format_point(np.array(spot.point)),
        f"{spot.peak / 1e6:.4g}" + " (doubtful)" * spot.doubtful,
        f"{spot.error / 1e6:.2g}",
        f"{spot.time:.3f}",
    ]
    if totals := spot.fatigue:
        high = "any amount" if totals.damage_high is None else f"{totals.damage_high:.3g}"
        cells += [f"{totals.damage:.3g}", f"{totals.damage_low:.3g} to {high}"]
    return cells


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
