"""The dashboard as a subscriber, a server and a command."""

import re
import shlex
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

from tests.docs import blocks
from tests.edge.models import echo, tone
from tests.offline.view.live import Pi, ask, get, unpack, until
from vsense.cli import main
from vsense.errors import InputError
from vsense.wire.keys import read_public_key
from vsense_offline.view import server
from vsense_offline.view.dashboard import Dashboard


def joined(url, pi):
    """The query for a Pi's frames, once the dashboard knows its present run."""

    def current():
        model = ask(url, pi=pi.endpoint).get("model")
        return model and model["key"].startswith(pi.stream.run_id) and model["key"]

    return {"pi": pi.endpoint, "run": until(current, pi.stream.announce)}


def test_every_estimate_of_two_pis_arrives_and_a_new_model_is_followed():
    with Pi(echo()) as a, Pi(echo()) as b, Dashboard([a.endpoint, b.endpoint], 0) as dashboard:
        url = dashboard.url
        queries = {1: joined(url, a), -1: joined(url, b)}
        a.send(np.arange(1000))
        b.send(-np.arange(1000))
        for sign, query in queries.items():
            until(lambda query=query: ask(url, **query)["frame"]["end"] == 1000)
            [trace] = ask(url, **query, channels=0, columns=1000)["frame"]["traces"]
            np.testing.assert_equal(unpack(trace["estimate"]["y"]), sign * np.arange(1000))
        a.start(tone())
        joined(url, a)
        answer = ask(url, **queries[1], channels=0)
        assert [c["name"] for c in answer["model"]["channels"]] == ["shaker", "mid", "laser"]
        assert "restarted" in answer["stations"][0]["notes"][0]


def test_a_capture_outlasts_a_restart_until_it_is_released():
    with Pi(echo(sample_rate=10.0)) as pi, Dashboard([pi.endpoint], 0) as dashboard:
        url, query = dashboard.url, joined(dashboard.url, pi)
        pi.send([7.0] * 10)
        until(lambda: ask(url, **query)["frame"]["end"] == 10)
        key = ask(url, **query, pause=1)["capture"]["key"]
        pi.start(echo(sample_rate=10.0))
        later = joined(url, pi)
        pi.send([1.0] * 10)
        until(lambda: ask(url, **later)["frame"]["end"] == 10)
        [trace] = ask(url, **query, capture=key, channels=0)["frame"]["traces"]
        assert unpack(trace["estimate"]["y"]).tolist() == [7] * 10
        ask(url, release=key)
        assert ask(url, **query, capture=key)["expired"]


def test_bad_requests_are_refused():
    with Pi(echo()) as pi, Dashboard([pi.endpoint], 0) as dashboard:
        url, query = dashboard.url, joined(dashboard.url, pi)
        for bad in ({"channels": 3}, {"seconds": "nan"}, {"columns": 0}, {"end": "soon"}):
            status, text = get(url, "/frame", **query, **bad)
            assert status == 400 and text.startswith(*bad)
        assert get(url, "/assets/base.html")[0] == 404
        assert get(url, "/frame", {"Host": "rebound.invalid"})[0] == 403
        assert get(url, "/", {"Host": "localhost:8000"})[0] == 200  # as through an ssh tunnel


def test_a_busy_default_port_gives_way_and_a_chosen_one_is_refused(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        with server.Server({}, None) as moved:
            assert moved.server_address[0] == "127.0.0.1" and moved.server_address[1] != port
        with pytest.raises(InputError, match=f"port {port}: it is in use"):
            server.Server({}, port)
    with pytest.raises(InputError, match="from 0 to 65535"):
        server.Server({}, 70_000)


def test_a_failure_behind_the_page_ends_the_dashboard():
    with (
        pytest.raises(ZeroDivisionError),
        Pi(echo()) as pi,
        Dashboard([pi.endpoint], 0, truth=lambda seq: 1 / 0) as dashboard,
    ):
        joined(dashboard.url, pi)
        pi.send([1.0])
        dashboard.wait()


def test_the_documented_curve_command_serves_until_interrupted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["keys", "pi"]) == main(["keys", "desk"]) == 0
    lines = "".join(blocks("dashboard", "sh")).splitlines()
    [line] = [line for line in lines if "--server-key" in line]
    keys = {"secret_key": tmp_path / "pi.key_secret"}
    with Pi(tone(), **keys, allowed_clients=(read_public_key("desk.key"),)) as pi:
        words = shlex.split(line.replace("tcp://pi:9872", pi.endpoint), comments=True)
        command = [sys.executable, "-m", *words, "--port", "0", "--no-browser"]
        with subprocess.Popen(command, stdout=-1, stderr=-1, text=True) as process:
            try:
                url = re.search(r"http://\S+", process.stdout.readline())[0]
                until(
                    lambda: ask(url)["stations"][0]["state"] == "live",
                    lambda: (pi.send([0.0]), pi.stream.report({})),
                )
                process.send_signal(signal.SIGINT)
                assert (process.wait(120), process.stderr.read()) == (130, "")
            finally:
                process.kill()
