"""Hits located from an FE model, against closed forms."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.locating.plate import Plate, Pulse
from benchmarks.locating.rigs import SENSORS, measured, modelled_rig
from vsense import VsenseError, save_model
from vsense.cli import main
from vsense.locating.places import HitPlaces
from vsense_offline import Beam, Force, Locate, ModeShapes, Rig, Sensor, build_model, locate_hits

PULSES = [Pulse(0.3, (0.283, 0.047), 120.0), Pulse(0.8, (0.61, -0.12), 45.0)]


def record(plate=None):
    return measured(plate or Plate(), PULSES, SENSORS, 1.2, np.random.default_rng(0))


def assert_found(hits, pulses, within):
    assert [hit.t for hit in hits] == pytest.approx([pulse.t for pulse in pulses], abs=1e-3)
    for hit, pulse in zip(hits, pulses, strict=True):
        assert hit.point[:2] == pytest.approx(pulse.point, abs=within)
        assert hit.peak == pytest.approx(pulse.peak, rel=0.1)


@pytest.fixture(scope="module")
def rig():
    return modelled_rig(Plate(), SENSORS, divisions=[32, 20])


@pytest.fixture(scope="module")
def model(rig):
    return build_model(rig)


def test_the_command_lists_each_hit(model, tmp_path, capsys):
    save_model(model, tmp_path / "plate.vsm")
    np.savez(tmp_path / "run.npz", fs=2000.0, **record(Plate(drift=1.01)))
    words = ["locate", str(tmp_path / "plate.vsm"), str(tmp_path / "run.npz")]
    assert main([*words, "--json"]) == 0
    hits = json.loads(capsys.readouterr().out)["hits"]
    for hit, pulse in zip(hits, PULSES, strict=True):
        assert np.hypot(*np.subtract(hit["point"][:2], pulse.point)) < min(0.008, hit["radius"])
        assert [hit["t"], hit["peak"], hit["impulse"]] == pytest.approx(
            [pulse.t, pulse.peak, pulse.impulse], rel=0.07
        )
    assert main(words) == 0
    assert len(re.findall(r"m ± \d+ mm", capsys.readouterr().out)) == 2


def test_a_region_and_a_spacing_set_the_places(rig):
    box = {"min": [0.2, -0.1, -1], "max": [0.4, 0.1, 1]}
    table = replace(rig.locate, region={"box": box}, spacing=0.02)
    model = build_model(replace(rig, locate=table))
    points = HitPlaces.of(model).points
    assert np.ptp(points, axis=0) == pytest.approx([0.2, 0.2, 0], abs=0.03)  # to one element
    assert len(points) == pytest.approx(12**2, rel=0.2)
    found = locate_hits(model, record())
    assert_found(found.hits, PULSES[:1], within=0.008)
    assert [event.t for event in found.unplaced] == pytest.approx([0.8], abs=0.02)
    assert found.warnings


def test_a_named_force_is_still_estimated(rig):
    at = {"point": [0.283, 0.047, 0], "direction": "z"}
    model = build_model(replace(rig, forces=[Force("shaker", at, [20, 100], 10.0)]))
    assert model.names == ("shaker",)
    assert_found(locate_hits(model, record()).hits, PULSES, within=0.008)


def test_strain_gauges_on_a_beam():
    length, width, height, rate = 2.0, 0.04, 0.02, 2000.0
    gauges = 0.37, 1.29
    wavenumbers = np.pi * np.arange(1, 200)[:, None] / length
    line_mass = 7850 * width * height
    omega = wavenumbers**2 * np.sqrt(210e9 * width * height**3 / 12 / line_mass)
    pulse = Pulse(0.3, (1.62, 0.0), 80.0, 1.2e-3)
    s = 2j * np.pi * np.fft.rfftfreq(16000, 1 / rate)
    force = pulse.impulse * np.exp((s * pulse.width) ** 2 / 2 - s * pulse.t)
    modal = force * np.sin(wavenumbers * 1.62) / (s**2 + 0.04 * omega * s + omega**2)
    strains = height / 2 * wavenumbers**2 * np.sin(wavenumbers * gauges) * 2 / (line_mass * length)
    readings = rate * np.fft.irfft(modal.T @ strains, axis=0)[:2000]
    readings += 2e-8 * np.random.default_rng(0).standard_normal(readings.shape)
    beam = Beam.of(
        {
            "length": length,
            "section": {"shape": "rectangle", "width": width, "height": height},
            "material": {"modulus": 210e9, "density": 7850},
            "support": [{"x": 0, "type": "pinned"}, {"x": length, "type": "pinned"}],
        }
    )
    sensors = [
        Sensor(f"g{x}", "strain", {"point": [x, 0, height / 2], "direction": "x"}, 2e-8)
        for x in gauges
    ]
    table = Locate(direction="z", band=[0, 400])
    rig = Rig(
        sample_rate=rate, structure=beam, sensors=sensors, damping={"ratio": 0.02}, locate=table
    )
    assert_found(locate_hits(build_model(rig), readings).hits, [pulse], within=0.02)


def test_modes_from_a_table(rig, tmp_path):
    plate = Plate()
    modes = np.argsort(plate.omega)[:60]
    grid = np.mgrid[0.02:0.8:0.02, -0.23:0.25:0.02].reshape(2, -1).T.round(6)
    lines = [
        "node,x,y,z,direction," + ",".join(f"mode {n + 1}" for n in range(len(modes))),
        "frequency (Hz),,,,," + ",".join(map(str, plate.omega[modes] / 2 / np.pi)),
    ]
    for node, ((x, y), row) in enumerate(zip(grid, plate.shapes(grid)[modes].T, strict=True), 1):
        lines.append(f"{node},{x},{y},0,z," + ",".join(map(str, row)))
    (tmp_path / "modes.csv").write_text("\n".join(lines))
    on_nodes = np.array([[0.2, 0.11], [0.38, -0.15], [0.56, 0.17], [0.68, -0.07]])
    rig = replace(modelled_rig(plate, on_nodes), structure=ModeShapes(tmp_path / "modes.csv"))
    readings = measured(plate, PULSES, on_nodes, 1.2, np.random.default_rng(0))
    assert_found(locate_hits(build_model(rig), readings).hits, PULSES, within=0.01)


@pytest.mark.parametrize("modulus", ["210000000000.0", "214221000000.0"], ids=["exact", "1% out"])
def test_the_twelve_hits_on_the_panel(data, tmp_path, modulus):
    cases = data / "cases/service"
    text = (cases / "panel.toml").read_text().replace("210000000000.0", modulus)
    (tmp_path / "panel.toml").write_text(text)
    hits = locate_hits(build_model(tmp_path / "panel.toml"), cases / "panel.npz").hits
    truth = np.loadtxt(cases / "panel-hits.csv", delimiter=",", skiprows=1)
    misses = np.linalg.norm([hit.point[:2] for hit in hits] - truth[:, 1:3], axis=1)
    assert np.median(misses) < 0.004
    assert misses.max() < 0.012
    assert [hit.peak for hit in hits] == pytest.approx(truth[:, 3], rel=0.1)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"direction": None}, "direction"),
        ({"direction": "x"}, "direction"),
        ({"band": [300, 600]}, "band"),
        ({"band": [20, 1500]}, "band"),
        ({"spacing": 1e-4}, "spacing"),
    ],
)
def test_a_table_that_cannot_work_is_refused_by_name(rig, change, key):
    with pytest.raises(VsenseError, match=key):
        build_model(replace(rig, locate=replace(rig.locate, **change)))


def test_with_an_output_and_no_other_load_the_hits_are_the_load(rig):
    middle = {"point": [0.4, 0, 0], "direction": "z"}
    output = {"name": "sag", "quantity": "displacement", "at": middle}
    coarse = replace(rig.structure, divisions=[12, 8])
    model = build_model(replace(rig, structure=coarse, outputs=[output], map={}))
    assert {"sag", "map_1"} <= set(model.names)
    assert len(locate_hits(model, record()).hits) == len(PULSES)
