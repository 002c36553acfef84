"""Loads that the rig does not name, on a strip whose exact response owes nothing to the product."""

import re
import shlex

import numpy as np
import pytest
from scipy.linalg import eigh

import vsense
import vsense_offline as vo
from tests.docs import ROOT, blocks
from tests.offline.rigs import Strip, force, output, random_forces, sensor
from vsense.cli import main
from vsense.errors import InputError

BAND = (1, 300)
NODES = range(1, 34, 2)  # the rows of the deflections
AMBIENT = {"direction": "z", "band": list(BAND), "rms": 0.1}
SENSORS = [sensor(11, noise=1e-7), sensor(23, noise=1e-7), sensor(33, "acceleration", 0.05)]


@pytest.fixture
def strip(tmp_path):
    strip = Strip(tmp_path)
    structure = strip.tables["structure"] | {"directions": ["z", "ry"]}
    strip.write(structure=structure, sensor=SENSORS, output=[output(5), output(17, "velocity")])
    return strip


def everywhere(strip, model):
    """Under an independent force at every node: the outputs' relative errors, and real / stated."""
    strip.tables["force"] = [force(row) for row in NODES]
    forces = random_forces(BAND, len(NODES), 0.1 / np.sqrt(len(NODES)), samples=2048)
    samples, truth = strip.respond(forces)
    samples = np.tile(samples, (3, 1))
    samples += np.random.default_rng(0).normal(0, [s["noise"] for s in SENSORS], samples.shape)
    estimates = vsense.Estimator(model).run(samples)[-len(truth) :, len(model.forces) :]
    truth = np.roll(truth[:, len(NODES) :], model.lag, axis=0)
    errors = (estimates[:, :2] - truth).std(axis=0)
    return errors / truth.std(axis=0), errors / [channel.std for channel in model.outputs[:2]]


def test_outputs_need_no_force_and_their_stated_errors_hold(strip):
    model = strip.build(force=None, ambient=[AMBIENT])
    errors, over_stated = everywhere(strip, model)
    assert (model.forces, model.band, model.warnings) == ((), BAND, ())
    assert errors.max() < 0.02
    assert over_stated == pytest.approx(1, abs=0.3)


def test_a_rig_of_named_forces_is_told_what_a_load_elsewhere_costs(strip):
    design = strip.design(force=[force(21, BAND)])
    told = design.model.extras["elsewhere"]
    errors, over_stated = everywhere(strip, design.model)
    assert errors == pytest.approx([told["out-d5"], told["out-v17"]], rel=0.3)
    assert over_stated.min() > 10
    assert any("[[ambient]]" in note for note in design.notes)


def test_a_named_force_no_longer_takes_up_the_rest(strip):
    tables = {
        "force": [force(21, BAND)],
        "output": None,
        "sensor": [*SENSORS, sensor(21), sensor(29)],
    }
    alone = strip.build(**tables)
    both = strip.build(ambient=[AMBIENT | {"region": {"nodes": [3]}}])
    strip.tables["force"] = [force(21), force(5)]
    samples, truth = strip.respond(random_forces(BAND, 2, samples=2048))
    errors = [
        (
            vsense.Estimator(m).run(np.tile(samples, (3, 1)))[-2048:, 0]
            - np.roll(truth[:, 0], m.lag)
        ).std()
        for m in (alone, both)
    ]
    assert errors[1] < errors[0] / 3
    assert errors[1] < 2 * both.forces[0].std


@pytest.mark.parametrize("weighed", [True, False])
def test_given_modes_serve_with_or_without_their_masses(strip, weighed):
    """Only four modes are given, so what the others add must be in the stated error."""
    squares, shapes = eigh(strip.stiffness, strip.mass, subset_by_index=(0, 3))
    shapes = shapes[::2] if weighed else shapes[::2] / abs(shapes[::2]).max(axis=0)
    modes = vo.ModeShapes(frequencies=np.sqrt(squares) / (2 * np.pi), shapes=shapes)

    def halved(channel):
        return channel | {"at": {"row": (channel["at"]["row"] + 1) // 2}}

    rig = vo.Rig(
        sample_rate=1000,
        structure=modes,
        damping=strip.tables["damping"],
        sensors=list(map(halved, SENSORS)),
        outputs=list(map(halved, strip.tables["output"])),
        ambient=[AMBIENT if weighed else {"band": BAND}],
        estimator=vo.Smoother(0.02),
    )
    errors, over_stated = everywhere(strip, vo.build_model(rig))
    assert errors.max() < 0.03
    assert not weighed or over_stated == pytest.approx(1.2, abs=0.7)


def test_given_modes_with_a_reduction_table_build_with_a_warning():
    rig = vo.Rig(
        sample_rate=200,
        structure=vo.ModeShapes(frequencies=[6, 24], shapes=[[0.7, 0.9], [1.2, 0]]),
        damping={"ratio": 0.02},
        sensors=[sensor(1)],
        forces=[force(2) | {"band": [0, 10]}],
        reduction={"modes": 1},
    )
    model = vo.build_model(rig)
    assert len(model.frequencies_hz) == 2
    assert any("[reduction]" in warning for warning in model.warnings)


def test_a_free_structure_needs_a_band_above_zero(tmp_path):
    free = Strip(tmp_path, free=True)
    structure = free.tables["structure"] | {"directions": ["z", "ry"]}
    free.write(structure=structure, sensor=SENSORS, output=[output(5), output(17, "velocity")])
    errors, over_stated = everywhere(free, free.build(force=None, ambient=[AMBIENT]))
    assert errors.max() < 0.02
    assert over_stated.max() < 2
    with pytest.raises(InputError, match="without bound"):
        free.build(force=None, ambient=[AMBIENT | {"band": [0, 300]}])


def test_the_stiffness_is_tracked_under_ambient_load(strip):
    slow = AMBIENT | {"band": [1, 60]}
    model = strip.build(force=None, ambient=[slow], tracking={"stiffness": [0.93, 1.07]})
    strip.stiffness = 0.96 * strip.stiffness
    strip.tables["force"] = [force(13), force(31)]
    samples, truth = strip.respond(random_forces((1, 60), 2, 0.07, samples=30_000))
    samples += np.random.default_rng(0).normal(0, [s["noise"] for s in SENSORS], samples.shape)
    result = vo.replay_arrays(model, samples)
    late = slice(-5000, None)
    assert result["stiffness"][late] == pytest.approx(0.96, abs=0.01)
    assert (result["out-d5"] - truth[result.index, 2])[late].std() < 2 * model.outputs[0].std
    assert result.good[late].mean() > 0.95


def test_the_build_says_its_level_and_ranks_sensors_by_the_outputs(strip, capsys):
    rig = strip.write(
        force=None,
        ambient=[{"direction": "z", "band": list(BAND)}],
        sensor=[sensor(33)],
        output=[output(5)],
        candidate=[sensor(31), sensor(7)],
    )
    assert main(["build", str(rig), "--rank-sensors"]) == 0
    said = capsys.readouterr().out
    assumed = vo.reduce_rig(vo.read_rig(rig)).problem.ambient[0].load.rms
    assert f"{assumed:g} N" in said
    ranking = said.partition("worst output")[2]
    assert ranking.index("d7") < ranking.index("d31")


def test_a_rig_that_tracks_its_stiffness_has_a_report(strip, tmp_path):
    rig = strip.write(
        force=None,
        sensor=SENSORS[:1],
        ambient=[AMBIENT | {"band": [1, 60]}],
        tracking={"stiffness": [0.98, 1.02]},
    )
    assert main(["build", str(rig), "--report", str(page := tmp_path / "report.html")]) == 0
    assert all(name in page.read_text() for name in ("out-d5", "stiffness"))


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"estimator": {"method": "newmark"}}, "ambient: needs"),
        ({"force": None, "output": None}, "nothing to estimate"),
        ({"ambient": [{"direction": "z"}]}, "'band' is missing"),
        ({"ambient": [AMBIENT | {"band": [0, 600]}]}, "half the sample rate"),
        ({"ambient": [AMBIENT | {"direction": "y"}]}, "loads nothing"),
    ],
)
def test_what_cannot_work_is_refused_by_name(strip, tables, key):
    with pytest.raises(InputError, match=key):
        strip.build(**{"ambient": [AMBIENT]} | tables)


@pytest.mark.parametrize(
    ("name", "stress", "bound"), [("bridge", "weld", 0.06), ("tower", "foot", 0.1)]
)
def test_the_examples_run_from_a_record_to_a_life(
    name, stress, bound, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    lines = re.findall(r"#   (vsense .*)", (ROOT / "examples" / f"{name}.toml").read_text())
    assert name != "bridge" or lines == "".join(blocks("ambient", "sh")).splitlines()
    assert [main(shlex.split(line)[1:]) for line in lines] == [0] * 6
    replayed = capsys.readouterr().out.split("estimates.csv", 1)[1]
    assert float(re.search(rf"^ *{stress} +(\S+)", replayed, re.MULTILINE)[1]) < bound
    assert "life" in replayed.casefold()
