"""The build report, on the example rigs."""

import shlex
from dataclasses import replace

import pytest

from tests.docs import ROOT, blocks
from tests.offline.view.browser import MARKUP, colours, reading, tabs
from vsense.cli import main
from vsense_offline.build.build import design_rig
from vsense_offline.rig.methods import Newmark
from vsense_offline.rig.rig import read_rig
from vsense_offline.view.report import write_report


def headings(path):
    parts = path.read_text(encoding="utf-8").split('<section class="card">')[1:]
    return [part.partition("<h2>")[2].partition("</h2>")[0] for part in parts]


@pytest.fixture(scope="module")
def beam():
    return design_rig(read_rig(ROOT / "examples" / "two-spans.toml"))


def test_the_documented_command_reports_on_the_cantilever(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [command] = [block for block in blocks("dashboard", "sh") if "--report" in block]
    words = [str(ROOT / w) if w.startswith("examples/") else w for w in shlex.split(command)]
    assert main(words[1:]) == 0
    assert headings(tmp_path / "cantilever.html") == [
        "Summary",
        "Structure, sensors and forces",
        "Mode shapes",
        "Reduced against full frequencies",
        "Accuracy against delay",
        "Predicted accuracy by frequency",
    ]
    html = (tmp_path / "cantilever.html").read_text(encoding="utf-8")
    assert "<b>Warning:</b> the band has an antiresonance" in html
    assert "Mode 1 · 34." in html  # a clamped strip of this size has 33.9 Hz by beam theory


def test_the_papers_method_gets_its_l_curve(tmp_path):
    rig = replace(read_rig(ROOT / "examples" / "cantilever.toml"), estimator=Newmark(alpha=None))
    design = design_rig(rig)
    write_report(design, tmp_path / "report.html")
    assert "L-curve" in headings(tmp_path / "report.html")
    assert "Accuracy against delay" not in headings(tmp_path / "report.html")


def test_matrices_without_geometry_get_no_pictures(tmp_path):
    design = design_rig(read_rig(ROOT / "examples" / "chain" / "rig.toml"))
    write_report(design, tmp_path / "report.html")
    assert "Mode shapes" not in headings(tmp_path / "report.html")
    assert "no geometry to draw" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_browser_draws_every_picture_and_keeps_names_as_text(beam, tmp_path):
    left, right = beam.model.forces
    model = replace(beam.model, forces=(replace(left, name=MARKUP), right), warnings=(MARKUP,))
    write_report(replace(beam, model=model), tmp_path / "report.html")
    with tabs(1000, 700) as visit:
        page = visit((tmp_path / "report.html").as_uri())
        page.wait_for_selector("body.ready")
        assert page.locator(".bk-Figure").count() == 3
        pictures = page.locator("canvas.structure").all()
        assert len(pictures) == 1 + len(beam.mode_hz)
        assert all(colours(picture) > 20 for picture in pictures)
        assert page.locator("td", has_text=MARKUP).count() == 1
        assert MARKUP in page.inner_text(".warning")
        assert page.locator("img").count() == 0

        plot = "Bokeh.index.roots.find(({frame}) => frame)"
        x, y = page.evaluate(f"curves({plot}.model).map(({{x, y}}) => [x[0], y[0]])[0]")
        read = [float(line.rpartition(": ")[2]) for line in reading(page, plot, x, y).splitlines()]
        assert read == pytest.approx([y, x], rel=1e-3)

        before = pictures[0].evaluate("canvas => canvas.toDataURL()")
        pictures[0].drag_to(pictures[0], target_position={"x": 30, "y": 30})
        assert pictures[0].evaluate("canvas => canvas.toDataURL()") != before
