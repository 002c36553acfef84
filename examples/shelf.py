"""Find where the shelf of shelf.toml will crack, and check that place against the full model."""

from dataclasses import replace
from pathlib import Path

import vsense_offline as vo
from vsense_sim import simulate_rig

rig = vo.read_rig(Path(__file__).with_name("shelf.toml"))
found = vo.map_stress(vo.build_model(rig), simulate_rig(rig, seconds=10), detail=71)
for spot in found.hot_spots:
    print(f"At {spot.point}: peak {spot.peak / 1e6:.1f} MPa, damage {spot.damage:.2g}")

# The simulator shakes the shelf in the same way again, now with an output at the worst place.
worst = found.hot_spots[0]
truth = simulate_rig(replace(rig, outputs=[worst.output]), seconds=10)[worst.output["name"]]
estimate = max(found.fields["principal_max"])
print(
    f"Greatest principal stress: mapped {estimate / 1e6:.1f} MPa, true {abs(truth).max() / 1e6:.1f}"
)
