"""Where was the panel hit, and how hard? Three simulated hits, located from four accelerometers."""

from dataclasses import replace
from pathlib import Path

import vsense_offline
import vsense_sim

rig = vsense_offline.read_rig(Path(__file__).with_name("panel.toml"))
model = vsense_offline.build_model(rig)

for x, y, peak in (0.17, -0.05, 120.0), (0.33, 0.11, 40.0), (0.48, -0.12, 250.0):
    # Only the simulation, which uses the full FE model, is told the place.
    hammer = vsense_offline.Force("hammer", {"point": [x, y, 0], "direction": "z"})
    pulse = {"kind": "impact", "peak": peak, "width": 0.003, "period": 1.0}
    readings = vsense_sim.simulate_rig(replace(rig, forces=[hammer], loads=[pulse]), seconds=0.9)

    for hit in vsense_offline.locate_hits(model, readings).hits:
        found = f"({hit.point[0]:.3f}, {hit.point[1]:.3f}) m ± {1e3 * hit.radius:.0f} mm"
        print(f"{peak:.0f} N at ({x}, {y}) m was found as {hit.peak:.0f} N at {found}")
