"""The tutorial, followed from top to bottom, with each result that it promises."""

import re
import shlex
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.docs import blocks
from tests.offline.view.browser import tabs
from vsense.cli import main

VSENSE = [sys.executable, "-m", "vsense"]


def save_the_files():
    for text in blocks("tutorial", "toml"):
        name, *copied = re.findall(r"\w+\.toml", text.partition("\n")[0])
        Path(name).write_text("".join(Path(each).read_text() for each in copied) + text)


def errors(replayed):
    return {
        name: float(x) for name, x in re.findall(r"^ +(load|weld) +(\d[\d.]+) ", replayed, re.M)
    }


@contextmanager
def first_terminal(words):
    """The daemon, on any free port in place of the usual one."""
    command = [*VSENSE, *words, "--endpoint", "tcp://127.0.0.1:*"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            yield re.search(r"tcp://\S+:\d+", daemon.stdout.readline())[0]
        finally:
            daemon.terminate()
    assert daemon.returncode == 0


@contextmanager
def second_terminal(words):
    """The monitor's endpoint, and the lines that it logs."""
    with subprocess.Popen([*VSENSE, *words], stderr=subprocess.PIPE, text=True) as monitor:
        try:
            first = next(line for line in monitor.stderr if "publishing on" in line)
            yield re.search(r"publishing on (\S+)", first)[1], monitor.stderr
        finally:
            monitor.terminate()
            monitor.communicate()


@contextmanager
def third_terminal(words):
    """The dashboard's address."""
    command = [*VSENSE, *words, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as dashboard:
        try:
            yield re.search(r"http://\S+", dashboard.stdout.readline())[0]
        finally:
            dashboard.terminate()


def test_from_a_tap_test_to_an_alarm(tmp_path, monkeypatch, capsys):
    def follow(commands):
        assert [main(words) for words in commands] == [0] * len(commands)
        printed = capsys.readouterr()
        assert "warning" not in "".join(printed).lower()
        return printed.out

    monkeypatch.chdir(tmp_path)
    save_the_files()
    drawn, tapped, fatigue, (simulate,), (watch,), (monitor,), (dashboard,) = (
        [shlex.split(line)[1:] for line in block.splitlines()] for block in blocks("tutorial", "sh")
    )

    printed = follow(drawn)
    assert errors(printed)["load"] == pytest.approx(0.6, abs=0.05)
    assert re.search(r"Verdict: (100|99\.\d) % of rows are good", printed)

    printed = follow(tapped)
    assert re.search(r"mode 1 +frequency +26\.1.* 24\.7[5-9]", printed)
    assert errors(printed)["load"] < 0.02
    assert errors(printed)["weld"] < 0.02
    assert Path("fitted.html").is_file()
    assert "weld" in follow([["inspect", "fitted.vsm"]])

    assert re.search(r"Life at this rate +3\d\.?\d* hours", follow(fatigue))

    with first_terminal(simulate) as endpoint:
        assert main([word.replace("localhost", endpoint) for word in watch]) == 0
        assert re.search(r"load +force .*\n +weld +stress ", capsys.readouterr().out)
        with Path("monitor.toml").open("a") as config:
            config.write(f'[source]\nendpoint = "{endpoint}"\n')
            config.write('[publish]\nendpoint = "tcp://127.0.0.1:*"\n')
        with second_terminal(monitor) as (monitoring, log):
            assert any("alarm overstress raised" in line for line in log)
            places = {"localhost": endpoint, "localhost:9874": monitoring}
            words = [places.get(word, word) for word in dashboard]
            with third_terminal(words) as url, tabs(1366, 768) as visit:
                page = visit(url)
                page.locator("#periods .alarm", has_text="overstress").first.wait_for()
                page.locator("#counts", has_text=re.compile("at most .* left")).wait_for()
                assert "limit 50 MPa" in page.inner_text("#rules")
                assert float(page.inner_text("#damage .last")) > 0
    assert Path("monitor.state").is_dir()
