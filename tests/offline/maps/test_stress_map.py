"""From a rig with [map] to its hot spots, against the full model at chosen nodes."""

import json
import re
import runpy
import shlex
import tomllib
from dataclasses import replace

import meshio
import msgpack
import numpy as np
import pytest

import vsense
from tests.docs import ROOT, blocks
from tests.edge.wire.peers import Capture
from tests.offline.maps.calculix import von_mises
from tests.offline.structure.models import STEEL, at
from vsense.cli import main
from vsense.derived.curves import eurocode_curve
from vsense.derived.fatigue import Detail, FatigueCounter
from vsense.errors import InputError
from vsense.flags import Flags
from vsense.wire.decoding import decode_message
from vsense_offline.assessment.stress_map import map_stress
from vsense_offline.build.build import build_model
from vsense_offline.maps import damage, screening
from vsense_offline.modal.load_spectra import load_density
from vsense_offline.replay.arrays import replay_arrays
from vsense_offline.rig.rig import Rig, read_rig
from vsense_offline.structure.field import COMPONENTS
from vsense_sim.structure.truth import simulate_rig

SHELF = ROOT / "examples/shelf.toml"


@pytest.fixture(autouse=True)
def coarse_screening(monkeypatch):
    monkeypatch.setattr(damage, "COUNTED_NODES", 5)
    monkeypatch.setattr(screening, "MOST_DIRECTIONS", 20)


@pytest.fixture(scope="module")
def shelf():
    """The simulated load has the soft edges that the errors are stated for."""
    rig = read_rig(SHELF)
    model = build_model(rig)
    hz = np.geomspace(2, 400, 60)
    spectrum = np.column_stack([hz, load_density(rig.forces[0], hz, rig.estimator.rolloff)])
    rig = replace(
        rig, forces=[replace(rig.forces[0], band=None, rms=None, spectrum=spectrum.tolist())]
    )
    return rig, model, replay_arrays(model, simulate_rig(rig, 6))


def check_errors(rig, found, picks, components, seconds):
    """The real error against the stated one, both as von Mises stresses."""
    outputs = [
        {"name": f"{name}{pick}", "quantity": "stress", "at": at(*found.points[pick], name)}
        for pick in picks
        for name in components
    ]
    run = simulate_rig(replace(rig, outputs=outputs), seconds)
    seen = found.history.seen
    rows = np.round(found.time[seen] * rig.sample_rate).astype(int)
    for pick in picks:
        missed = found.stress(found.nodes[pick])[seen]
        for name in components:
            missed[:, COMPONENTS.index(name)] -= run[f"{name}{pick}"][rows]
        assert 0.7 < np.sqrt(np.mean(von_mises(missed) ** 2)) / found.fields["error"][pick] < 1.5


def test_the_hot_spots_output_has_the_damage_and_the_error_that_the_map_gives(shelf):
    rig, model, replayed = shelf
    found = map_stress(model, replayed, 71)
    worst = found.hot_spots[0]
    assert worst.point[0] == 0 and worst.point[1] > 0 and worst.point[2] == 0.002

    tip = {"name": "tip", "quantity": "displacement", "at": {"node": 221, "direction": "z"}}
    run = simulate_rig(replace(rig, outputs=[worst.output, tip]), 6)
    rows = replayed.index[found.history.seen]
    counter = FatigueCounter(Detail(eurocode_curve(71)), rig.sample_rate)
    counter.add(run["hot_spot_1"][rows])
    assert worst.damage == pytest.approx(counter.totals.damage, rel=0.01)
    assert worst.fatigue.damage_low < counter.totals.damage
    deflection = found.displacement(221)[found.history.seen, 2]
    assert deflection == pytest.approx(run["tip"][rows], abs=0.01 * abs(deflection).max())
    check_errors(rig, found, [worst.node - 1, 40, 90], ["x", "y", "xy"], 6)


def test_a_map_alone_serves_a_span_under_ambient_load():
    supports = [{"x": x, "type": "pinned"} for x in (0, 20)]
    section = {"shape": "general", "area": 0.6, "inertia": 0.03, "height": 1.2}
    span = {"kind": "beam", "length": 20, "elements": 20, "section": section, "material": STEEL}
    gauges = [
        {"name": f"g{x}", "quantity": "strain", "at": at(x, direction="x"), "noise": 3e-7}
        for x in (5, 11, 15)
    ]
    tables = {"sample_rate": 50, "structure": span | {"support": supports}, "sensor": gauges}
    tables |= {"ambient": [{"direction": "z", "band": [0, 10], "rms": 5e4}], "map": {}}
    rig = Rig.of(tables | {"damping": {"ratio": 0.02}, "estimator": {"delay": 0.2}})
    found = map_stress(build_model(rig), simulate_rig(rig, 60))
    (spot,) = found.hot_spots
    assert abs(spot.point[0] - 10) <= 2 and spot.damage is None
    check_errors(rig, found, [2, 8, 13], ["x"], 60)


def test_a_doubtful_row_counts_and_a_settling_one_does_not(shelf):
    _, model, replayed = shelf
    plain = map_stress(model, replayed, 71).hot_spots[0]
    near = abs(replayed.time - plain.time) < 0.05

    def flagged(flag):
        flags = np.where(near, np.uint8(flag), replayed.flags)
        return map_stress(model, replace(replayed, flags=flags), 71)

    doubted = flagged(Flags.MISMATCH)
    spot = doubted.hot_spots[0]
    assert (spot.peak, spot.damage) == (plain.peak, pytest.approx(plain.damage))
    assert spot.doubtful and spot.fatigue.damage_high is None and spot.fatigue.damage_doubtful > 0
    assert "mismatch" in " ".join(doubted.warnings)
    unsettled = flagged(Flags.SETTLING)
    assert unsettled.hot_spots[0].peak < plain.peak
    (said,) = re.findall(r"([\d.]+) MPa", " ".join(unsettled.warnings))
    assert 1e6 * float(said) == pytest.approx(plain.peak, rel=0.03)


def test_the_map_adds_little_to_the_step(shelf):
    model = shelf[1]
    plain = build_model(replace(read_rig(SHELF), map=None))
    assert model.lag == plain.lag and model.matrix.size < 1.5 * plain.matrix.size
    with pytest.raises(InputError, match=r"\[map\]"):
        map_stress(plain, np.zeros((100, 2)))


def test_the_dashboards_colours_follow_the_map(shelf):
    _, model, replayed = shelf
    spot = map_stress(model, replayed).hot_spots[0]
    source = Capture(model)
    source.stream.announce()
    (meta,) = decode_message("pi", [b"meta", msgpack.packb(source.payloads(b"meta")[0])])
    names = meta.map.coordinates
    values = np.array([replayed[name][replayed.time == spot.time][0] for name in names])
    colours = meta.map.von_mises(values)
    assert colours.max() == pytest.approx(spot.peak, rel=0.03)
    assert meta.geometry.points[colours.argmax(), :2] == pytest.approx(spot.point[:2])


def test_the_commands_of_the_manual(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in blocks("maps", "sh")[0].splitlines():
        assert main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr()
    assert "depends on the mesh" in printed.err
    outputs = tomllib.loads(printed.out[printed.out.index("[[output]]") :])["output"]
    assert replace(read_rig(SHELF), outputs=outputs).outputs[0].quantity == "stress"
    assert "levels" in (tmp_path / "map.html").read_text()

    assert main(["replay", "shelf.vsm", "run.csv", "-o", "estimates.csv"]) == 0
    capsys.readouterr()
    again = ["map", "shelf.vsm", "estimates.csv", "--detail", "71", "--json"]
    assert main(again) == 0
    worst = json.loads(capsys.readouterr().out)["hot_spots"][0]
    grid = meshio.read("map.vtu")
    assert set(grid.point_data) == set(re.findall(r"`(\w+)`", " ".join(documented_fields())))
    assert worst["peak"] == pytest.approx(grid.point_data["von_mises"].max(), rel=1e-4)
    assert worst["damage"] == pytest.approx(grid.point_data["damage"].max(), rel=1e-3)

    meshio.Mesh(grid.points, grid.cells).write("mesh.vtu")
    assert main([*again, "-o", "mesh.vtu"]) == 1
    assert "is not a stress map" in capsys.readouterr().err


def documented_fields():
    table = (ROOT / "docs/maps.md").read_text().split("| Field |")[1].split("\n\n")[0]
    return re.findall(r"^\|(.*?)\|", table, re.M)


def test_another_builds_estimates_are_refused(shelf, tmp_path):
    rig, model, _ = shelf
    vsense.save_model(model, tmp_path / "old.vsm")
    run = simulate_rig(rig, 1)
    np.savez(
        tmp_path / "run.npz",
        fs=1000.0,
        **{s.name: run[s.name] for s in rig.sensors},
    )
    files = [str(tmp_path / name) for name in ("old.vsm", "run.npz", "old.tdms")]
    assert main(["replay", *files[:2], "-o", files[2]]) == 0
    with pytest.raises(InputError, match="another model file"):
        map_stress(replace(model, warnings=("rebuilt",)), files[2])


def test_the_example(capsys):
    runpy.run_path(str(ROOT / "examples/shelf.py"))
    mapped, true = re.search(r"mapped (\S+) MPa, true (\S+)", capsys.readouterr().out).groups()
    assert float(mapped) == pytest.approx(float(true), rel=0.02)
