"""`vsense record` as a process, and how it ends."""

import resource
import signal
from contextlib import suppress

import pytest

from tests.edge.models import echo
from tests.edge.wire.peers import Pi, running, streaming
from tests.waiting import PATIENCE, until
from vsense.cli import main

nptdms = pytest.importorskip("nptdms")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.tdms"


def recorder(pi, path, *options, **process):
    return running("-m", "vsense", "record", pi.endpoint, "-o", path, *options, **process)


def recorded(path):
    """The `seq` of the rows in a file that may be growing. The echo's force must equal it."""
    with suppress(OSError, KeyError, ValueError):
        file = nptdms.TdmsFile.read(path)
        forces = file["force"]["f0"][:].tolist()
        assert forces == file["sample"]["seq"][: len(forces)].tolist()
        return forces
    return []


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGKILL, -9), (signal.SIGTERM, 0)])
def test_rows_reach_the_disk_unprompted_and_survive_the_end(path, ending, code):
    with Pi(echo()) as pi, recorder(pi, path) as process:
        until(lambda: pi.stream.report({}) or pi.send(1) or recorded(path))
        pi.send(3)  # far less than a segment, and nothing follows
        until(lambda: recorded(path)[-1:] == [pi.seq - 1])
        process.send_signal(ending)
        assert process.wait(PATIENCE) == code
    rows = recorded(path)
    assert rows == list(range(int(rows[0]), pi.seq))


def test_a_full_disk_costs_only_the_segment_in_hand(path):
    def fill_disk():  # the kernel then writes in part and refuses the rest, as on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    with Pi(echo()) as pi, recorder(pi, path, preexec_fn=fill_disk) as process:
        until(lambda: pi.stream.report({}) or pi.send(1) or recorded(path))
        pi.send(3000)
        assert process.wait(PATIENCE) == 1
        complaint = process.stderr.read()
    assert f"{path}: cannot write" in complaint and "Traceback" not in complaint
    assert not nptdms.TdmsFile.read(path).file_status.incomplete_final_segment
    segment = 1000 * 52 + 500  # bytes: a second's rows, and the header
    assert len(recorded(path)) > 0 and 60_000 - path.stat().st_size < segment


def test_a_duration_ends_it(path):
    with streaming(echo()) as pi, recorder(pi, path, "--duration", 2) as process:
        assert process.wait(PATIENCE) == 0
        assert f"recorded {len(recorded(path))} rows" in process.stdout.read()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("-o run.csv", "name a .tdms file"),
        ("-o absent/run.tdms", "does not exist"),
        ("-o run.tdms --budget 1GB --rotate-size 1GiB", "at least twice"),
        ("-o run.tdms --budget 10", "100kB or more"),
        ("-o run.tdms --pre 1", "need --trigger"),
        ("-o run.tdms --trigger f0=0,5", "such as shaker=0.5"),
        ("-o run.tdms --trigger f0=1 --pre nan", "from 0 to 60"),
        ("-o run.tdms --duration 0.05", "nothing was recorded"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(options, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Pi(echo()) as pi, suppress(SystemExit):
        assert main(["record", pi.endpoint, *options.split()]) == 1
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
