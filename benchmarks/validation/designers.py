"""The Kalman and the Wiener designer side by side, on named forces, where both apply."""

import time
from collections.abc import Iterator
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import vsense_offline as vo
from benchmarks.table import print_table
from benchmarks.validation.trial import RIGS, run
from vsense.errors import DesignError
from vsense.model import Array
from vsense.support.files import bundled
from vsense_offline.estimators.kalman.designer import KalmanDesigner
from vsense_offline.estimators.wiener.designer import WienerDesigner
from vsense_sim import simulate_rig

SAMPLES = 12_000  # of a trial, of which the second half is judged


def cases() -> Iterator[tuple[str, vo.Rig]]:
    for name in ("cantilever", "two-spans", "mast", "shaker-bracket"):
        yield f"`{name}.toml`", vo.read_rig(bundled(f"examples/{name}.toml"))
    beam = vo.read_rig(RIGS / "beam.toml")
    (laser,), (shaker,), (reference,) = beam.sensors, beam.forces, beam.outputs
    tip = {"point": [0.17, 0, 0], "direction": "z"}
    accelerometer = vo.Sensor("tip", "acceleration", tip, noise=0.01)
    free = replace(beam, structure=replace(beam.structure, support=()))
    yield "Free body, from 0 Hz", replace(free, forces=[replace(shaker, band=(0, 80))])
    yield (
        "Free body, accelerometer",
        replace(free, sensors=[accelerometer], forces=[replace(shaker, band=(5, 80))]),
    )
    tones = [{"frequency": hz, "spread": 1e-4} for hz in (12, 24, 48)]
    yield "Three tones", replace(beam, forces=[replace(shaker, tones=tones)])
    hammer = vo.Force("hammer", shaker.at, impacts={"peak": 1, "width": 0.01, "period": 0.5})
    yield "Impacts", replace(beam, sensors=[laser, accelerometer], forces=[hammer])
    yield "Damping of 0.01 %", replace(beam, damping=vo.Damping(ratios=[1e-4]))
    yield "Frequencies ±1 %", replace(beam, uncertainty=vo.Uncertainty(0.01))
    for lag in (2000, 5000):
        late = replace(beam, sensors=[accelerometer], estimator=vo.Smoother(lag * beam.dt))
        yield f"A delay of {lag:,} samples", late
    places = ({"point": [x, 0, 0], "direction": "z"} for x in np.linspace(0.01, 0.17, 2000))
    outputs = [replace(reference, name=f"z{n}", at=at) for n, at in enumerate(places)]
    yield "2,000 outputs", replace(beam, outputs=outputs)


def judged(rig: vo.Rig, record: dict[str, Array], designer: type) -> list[object]:
    """The error of the worst force, real over stated, the states, and the CPU seconds to build."""
    started = time.process_time()
    try:
        with patch("vsense_offline.estimators.tune.designer_for", designer):
            model = vo.build_model(rig)
    except DesignError:
        return ["refused", "", "", ""]
    seconds = time.process_time() - started
    estimates = run(model, np.column_stack([record[sensor.name] for sensor in rig.sensors]))
    truth = np.column_stack([record[force.name] for force in rig.forces])[: len(estimates)]
    late = slice(len(truth) // 2, None)
    errors = np.sqrt(np.mean((estimates[:, : len(rig.forces)] - truth)[late] ** 2, axis=0))
    shares = errors / truth[late].std(axis=0)
    worst = shares.argmax()
    return [shares[worst], errors[worst] / model.forces[worst].std, model.states, f"{seconds:.2g}"]


def report() -> None:
    rows = []
    for name, rig in cases():
        record = simulate_rig(replace(rig, outputs=()), SAMPLES * rig.dt)
        vo.reduce_rig(rig)  # so that both builds find the reduction in its cache
        rows.append(
            [name, *judged(rig, record, KalmanDesigner), *judged(rig, record, WienerDesigner)]
        )
    each = ("real / stated", "states", "seconds")
    header = ("Case", "Kalman: force", *each, "Wiener: force", *each)
    print_table("The two designers", header, rows)
