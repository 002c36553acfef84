"""Hits located from a roving hammer's test, and judged on fresh ones."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.locating.plate import Plate
from benchmarks.locating.rigs import SENSORS, TAPPED, by_hand, measured, roving_rig
from tests.docs import blocks
from vsense import VsenseError, load_model
from vsense.cli import main
from vsense_offline import MeasuredStructure, Rig, build_model, design_rig, locate_hits

PLATE = Plate()
RIG = blocks("locating", "toml")[1]


@pytest.fixture(scope="module")
def rig():
    return roving_rig(PLATE, np.random.default_rng(1))


def fresh(places, plate=PLATE):
    random = np.random.default_rng(7)
    hits = [by_hand(0.3 + 0.6 * n, TAPPED[place], random) for n, place in enumerate(places)]
    pulses = [pulse for hit in hits for pulse in hit]
    return hits, measured(plate, pulses, SENSORS[:1], 0.6 * len(hits) + 0.3, random)


def test_one_sensor_tells_sixteen_places_apart_on_a_warmer_day(rig):
    design = design_rig(rig)
    held, right = map(int, re.findall(r"\d+", design.notes[-1]))
    assert right >= 0.9 * held > 12
    true, readings = fresh(TAPPED, replace(PLATE, drift=0.99))
    hits = locate_hits(design.model, readings).hits
    assert sum(hit.place == place for hit, place in zip(hits, TAPPED, strict=True)) >= 15
    errors = [hit.peak / pulses[0].peak - 1 for hit, pulses in zip(hits, true, strict=True)]
    assert np.median(np.abs(errors)) < 0.05


def test_from_files_with_one_hit_each(rig, tmp_path, capsys):
    for test in rig.structure.tests:
        hammer, sensor = (array.values[:1800] for _, array in test.signals)
        rows = np.column_stack([np.arange(1800) / 2000, hammer, sensor])
        header = "time (s),hit (N),a1 (m/s²)"
        np.savetxt(tmp_path / f"{test.place}.csv", rows, delimiter=",", header=header, comments="")
    (tmp_path / "rig.toml").write_text(RIG)
    assert main(["build", str(tmp_path / "rig.toml"), "--report", str(tmp_path / "r.html")]) == 0
    assert "nothing checks" in capsys.readouterr().out
    hits = locate_hits(load_model(tmp_path / "rig.vsm"), fresh(["p7", "p1"])[1]).hits
    assert [(hit.place, hit.point) for hit in hits] == [("p7", None), ("p1", None)]


def test_from_frfs(rig):
    hz = np.arange(1, 1601) / 2
    frfs = PLATE.accelerance(hz) @ (PLATE.shapes(list(TAPPED.values())) * PLATE.shapes(SENSORS[:1]))
    tests = [
        {"place": place, "hz": hz, "signals": {"a1": column}}
        for place, column in zip(TAPPED, frfs.T, strict=True)
    ]
    model = build_model(replace(rig, structure=MeasuredStructure(tests)))
    true, readings = fresh(["p3", "p10", "p16"])
    hits = locate_hits(model, readings).hits
    assert [hit.place for hit in hits] == ["p3", "p10", "p16"]
    assert [hit.peak for hit in hits] == pytest.approx([hit[0].peak for hit in true], rel=0.15)


def test_places_that_cannot_be_told_apart_are_named(rig):
    first, second, *_ = rig.structure.tests
    twins = MeasuredStructure([first, second, replace(second, place="twin")])
    model = build_model(replace(rig, structure=twins))
    assert any("twin" in warning for warning in model.warnings)
    (hit,) = locate_hits(model, fresh(["p2"])[1]).hits
    assert {hit.place, *(other.place for other in hit.alternatives)} == {"p2", "twin"}


def test_tests_that_cannot_serve_are_refused(rig):
    first, second, third, *_ = rig.structure.tests
    noise = np.random.default_rng(0).standard_normal((2, 4000))
    short = {name: array.values[:300] for name, array in first.signals}
    for tests, cause in [
        ([first], "two places"),
        ([first, second, replace(third, place=None)], "'place'"),
        ([replace(first, signals={"hit": noise[0], "a1": noise[1]}), second], "hammer"),
        ([replace(first, signals=short), second], "too soon"),
    ]:
        with pytest.raises(VsenseError, match=cause):
            build_model(replace(rig, structure=MeasuredStructure(tests)))


def test_from_triggered_files_that_are_far_faster_than_the_band():
    plate = Plate(rate=8000.0)
    random = np.random.default_rng(3)
    places = ["p2", "p7", "p12"]

    def triggered(place):
        """With an offset on both channels, and 2 ms before the peak."""
        signals = measured(plate, by_hand(0.1, TAPPED[place], random), SENSORS[:1], 0.4, random)
        return {name: 5 + values[784:] for name, values in signals.items()}

    tests = [{"place": place, "signals": triggered(place)} for place in places]
    structure = {"kind": "measured", "tests": tests}
    model = build_model(Rig.of(tomllib.loads(RIG) | {"sample_rate": 8000, "structure": structure}))
    for place in places:
        (hit,) = locate_hits(model, {"a1": triggered(place)["a1"]}).hits
        assert hit.place == place
