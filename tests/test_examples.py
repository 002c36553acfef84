"""The scripts and rigs in examples/, run as their own comments say."""

import math
import re
import runpy
import shlex
import sys

import pytest

from tests.docs import ROOT
from vsense.cli import main


def printed_by(script, monkeypatch, capsys, *arguments):
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    out, err = capsys.readouterr()
    assert not err
    return out


def test_the_measured_carts_from_arrays(data, monkeypatch, capsys):
    out = printed_by("carts.py", monkeypatch, capsys, data / "measured/trento_3dof/data_steps.txt")
    force, middle = map(float, re.findall(r"error (0\.\d{4})\n", out))
    assert force == pytest.approx(0.075, abs=0.001)
    assert middle < 0.013


def test_the_mast_is_right_only_with_its_drift_declared(monkeypatch, capsys):
    out = printed_by("mast.py", monkeypatch, capsys)
    pairs = [tuple(map(float, pair)) for pair in re.findall(r"error (.*), stated (.*)", out)]
    assert len(pairs) == 6
    assert all(real < 0.1 and 0.5 < real / stated < 2 for real, stated in pairs[:3])
    assert pairs[3][0] > 10 * pairs[0][0]


def test_the_bracket_on_a_shaker(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    lines = re.findall(r"#   vsense (.*)", (ROOT / "examples/shaker-bracket.toml").read_text())
    assert [main(shlex.split(line)) for line in lines] == [0, 0, 0]
    replayed = capsys.readouterr().out.split("estimates.csv")[-1]
    errors = re.findall(r"^ *(table|root|deflection) +(\S+)", replayed, re.MULTILINE)
    assert len(errors) == 3
    assert all(float(error) < 0.01 for _, error in errors)


def test_the_panels_hits_are_found_within_their_radius(monkeypatch, capsys):
    lines = printed_by("panel_hits.py", monkeypatch, capsys).splitlines()
    assert len(lines) == 3
    for line in lines:
        peak, x, y, found_peak, found_x, found_y, radius = map(
            float, re.findall(r"-?\d[\d.]*", line)
        )
        assert math.hypot(found_x - x, found_y - y) < min(0.01, radius / 1e3)
        assert found_peak == pytest.approx(peak, rel=0.1)
