"""The workstation's side of vsense: from a rig to a model, and a model over a recording.

Names load on first use, so that a command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsense.support.aliases import Aliases
from vsense_offline.aliases import MOVED

if TYPE_CHECKING:
    from vsense_offline.assessment.equivalent import equivalent_loads
    from vsense_offline.assessment.events import monitor_recording
    from vsense_offline.assessment.fatigue import assess_fatigue
    from vsense_offline.assessment.hits import LocatedHits, locate_hits
    from vsense_offline.assessment.stress_map import map_stress
    from vsense_offline.build.build import build_model, design_rig
    from vsense_offline.build.design import Design
    from vsense_offline.maps.stress_map import HotSpot, StressMap
    from vsense_offline.maps.vtu import write_map
    from vsense_offline.modal.linear import LinearModel
    from vsense_offline.modal.sources import reduce_rig
    from vsense_offline.replay.arrays import Replayed, replay_arrays
    from vsense_offline.replay.verdict import Verdict
    from vsense_offline.rig.beam import Beam
    from vsense_offline.rig.channels import Ambient, Force, Output, Sensor
    from vsense_offline.rig.loads import AmbientLoad, AxleLoad
    from vsense_offline.rig.locate import Locate
    from vsense_offline.rig.map import Map
    from vsense_offline.rig.material import Material
    from vsense_offline.rig.matrices import Matrices
    from vsense_offline.rig.measured import MeasuredStructure, MeasuredTest
    from vsense_offline.rig.mesh import SolidMesh
    from vsense_offline.rig.methods import Newmark, Reduction, Smoother
    from vsense_offline.rig.modes import ModeShapes, StaticShape
    from vsense_offline.rig.places import Place
    from vsense_offline.rig.plate import Plate
    from vsense_offline.rig.rewrite import write_rig
    from vsense_offline.rig.rig import Rig, read_rig
    from vsense_offline.rig.tracking import Tracking
    from vsense_offline.rig.tuning import Calibration, Damping, Uncertainty
    from vsense_offline.signals.arrays import read_recording
    from vsense_offline.updating.findings import CalibratedRig, FittedValue
    from vsense_offline.updating.from_frequencies import calibrate_frequencies
    from vsense_offline.updating.from_operating import calibrate_operating
    from vsense_offline.updating.from_quiet import calibrate_quiet
    from vsense_offline.updating.from_tap import calibrate_tap

_PUBLIC = {
    "assessment.equivalent": "equivalent_loads",
    "assessment.events": "monitor_recording",
    "assessment.fatigue": "assess_fatigue",
    "assessment.hits": "LocatedHits locate_hits",
    "assessment.stress_map": "map_stress",
    "maps.stress_map": "HotSpot StressMap",
    "maps.vtu": "write_map",
    "rig.map": "Map",
    "build.build": "build_model design_rig",
    "build.design": "Design",
    "updating.findings": "CalibratedRig FittedValue",
    "updating.from_frequencies": "calibrate_frequencies",
    "updating.from_operating": "calibrate_operating",
    "updating.from_quiet": "calibrate_quiet",
    "updating.from_tap": "calibrate_tap",
    "modal.linear": "LinearModel",
    "modal.sources": "reduce_rig",
    "replay.arrays": "Replayed replay_arrays",
    "replay.verdict": "Verdict",
    "rig.beam": "Beam",
    "rig.channels": "Ambient Force Output Sensor",
    "rig.loads": "AmbientLoad AxleLoad",
    "rig.locate": "Locate",
    "rig.material": "Material",
    "rig.matrices": "Matrices",
    "rig.measured": "MeasuredStructure MeasuredTest",
    "rig.mesh": "SolidMesh",
    "rig.methods": "Newmark Reduction Smoother",
    "rig.modes": "ModeShapes StaticShape",
    "rig.places": "Place",
    "rig.plate": "Plate",
    "rig.rewrite": "write_rig",
    "rig.rig": "Rig read_rig",
    "rig.tracking": "Tracking",
    "rig.tuning": "Calibration Damping Uncertainty",
    "signals.arrays": "read_recording",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOMES)

Aliases(MOVED).install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vsense_offline' has no attribute {name!r}")
    return getattr(import_module(f"vsense_offline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
