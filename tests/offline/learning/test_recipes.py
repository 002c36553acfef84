"""The manual's recipes for learning, run as they are written."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.docs import ROOT, blocks
from vsense.cli import main


@pytest.mark.parametrize(
    ("recipe", "record", "estimates", "errors"),
    [
        (0, "later.csv", "estimates.csv", {"left": 0.01, "sag": 0.003}),
        (1, "storm.csv", "foot.csv", {"foot": 0.06}),
    ],
)
def test_a_recipe(recipe, record, estimates, errors, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    rig = blocks("measured", "toml")[recipe]
    Path(rig.split()[1]).write_text(rig)
    for line in blocks("measured", "sh")[recipe].splitlines():
        assert main(shlex.split(line)[1:]) == 0

    def column(path, name):
        labels = [label.split()[0] for label in Path(path).read_text().split("\n")[0].split(",")]
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=labels.index(name))

    for name, most in errors.items():
        estimate = column(estimates, name)
        later = slice(len(estimate) // 4, len(estimate))
        truth = column(record, name)[later]
        assert np.std(estimate[later] - truth) < most * truth.std()
