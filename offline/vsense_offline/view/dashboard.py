"""The dashboard: one thread subscribes, and the page asks for each frame when it is ready.

So a slow or hidden tab only asks less often. Only a paused tab has state here: its capture.
"""

import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf
from typing import Any, Self, TypeVar

from vsense.errors import InputError
from vsense.subscribe.subscriber import Subscriber
from vsense_offline.view.frame import Frame
from vsense_offline.view.live_charts import live_charts
from vsense_offline.view.look import render
from vsense_offline.view.pairing import pair
from vsense_offline.view.recorded import RecordedStation
from vsense_offline.view.run import Run, Truth
from vsense_offline.view.server import Server
from vsense_offline.view.station import Station
from vsense_offline.view.trust import FLAG_KEYS

MOST_TRACES = 12
MOST_COLUMNS = 50_000
MOST_CAPTURES = 8  # of paused tabs, at up to 64 MiB each; the longest unseen gives way
_GATHERING = 0.02  # seconds between reads, since a block costs little more than one estimate

Number = TypeVar("Number", int, float)


class Dashboard:
    """Follows endpoints, or takes over a subscriber or a recording, and serves the page within a
    `with` block. `monitors` are the endpoints of monitors, in any order.
    """

    def __init__(
        self,
        source: Sequence[str] | Subscriber | RecordedStation,
        port: int | None = None,
        truth: Truth | None = None,
        monitors: Iterable[str] = (),
    ) -> None:
        monitors = list(monitors.values() if isinstance(monitors, Mapping) else monitors)
        if not isinstance(source, Subscriber | RecordedStation):
            source = Subscriber(*source, *monitors, on_event=lambda event: None)
        self._source = source
        self._live: list[Station] = []
        self._threads = []
        if isinstance(source, Subscriber):
            self._live = [
                Station(name, status, truth, is_monitor=name in monitors)
                for name, status in source.status.items()
            ]
            self._threads.append(threading.Thread(target=self._follow, args=(source,), daemon=True))
        self._captures: dict[str, Run] = {}  # by key, the most recently seen last
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        page = render("dashboard.html", title="Dashboard", most_traces=MOST_TRACES, flags=FLAG_KEYS)
        routes = {"/": lambda _: page, "/charts": lambda _: live_charts(), "/frame": self._frame}
        self._server = Server(routes, port)
        self.url = self._server.url
        serve = self._server.serve_forever
        self._threads.append(threading.Thread(target=serve, args=(0.1,), daemon=True))

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()
        for thread in self._threads:
            thread.join()
        with self._lock:
            self._source.close()
        if self._failure:
            raise self._failure

    def announce(self, open_browser: bool = True) -> None:
        """Print the address. Without a desktop open nothing: a text browser would take over."""
        print(f"The dashboard is at {self.url}  (Ctrl-C stops it)", flush=True)
        desktop = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
        if open_browser and desktop:
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def wait(self, timeout: float | None = None) -> None:
        deadline = inf if timeout is None else time.monotonic() + timeout
        while not self._stopping.is_set() and (left := deadline - time.monotonic()) > 0:
            self._stopping.wait(min(left, 0.5))  # Windows sees Ctrl-C only between waits

    def _follow(self, subscriber: Subscriber) -> None:
        try:
            while not self._stopping.is_set():
                messages = subscriber.poll(0.1)
                with self._lock:
                    for station in self._live:
                        station.take([m for m in messages if m.endpoint == station.endpoint])
                if len(messages) < 100:
                    self._stopping.wait(_GATHERING)
        except Exception as error:  # a page must not go on looking alive
            self._failure = error
            self._stopping.set()
            self._server.shutdown()
            self._server.server_close()

    def _stations(self) -> Sequence[Station | RecordedStation]:
        """Those that get a card. A monitor whose Pi is known is shown with that Pi."""
        if isinstance(self._source, RecordedStation):
            return [self._source]
        pis = [station for station in self._live if not station.is_monitor]
        return pis + pair(pis, [station for station in self._live if station.is_monitor])

    def _frame(self, query: Mapping[str, str]) -> dict[str, Any]:
        """Every Pi's state and, if one is named, its model or, once the page has that, a frame."""
        with self._lock:
            stations = self._stations()
            answer: dict[str, Any] = {"stations": [station.summary() for station in stations]}
            self._captures.pop(query.get("release", ""), None)
            if not (station := next((s for s in stations if s.endpoint == query.get("pi")), None)):
                return answer
            run = self._capture(query["capture"]) if "capture" in query else station.run
            if "board" in query:
                answer["board"] = station.board(run)
            if not run:
                return answer | {"expired": "capture" in query}
            if "idle" in query or self._stopping.is_set():
                return answer
            if "capture" not in query and query.get("run") != run.key:
                return answer | {"model": station.describe()}
            if "pause" in query and run.history.end:
                return answer | {"capture": self._keep(run.captured())}
            return answer | {"frame": _draw(run, query)}

    def _keep(self, capture: Run) -> dict[str, Any]:
        """Returns what the page needs to move through it, as through a recording."""
        self._captures[capture.key] = capture
        if len(self._captures) > MOST_CAPTURES:
            del self._captures[next(iter(self._captures))]
        history = capture.history
        first = max(history.first, history.end - history.capacity)
        start = (first - (history.end - 1)) / capture.meta.rate
        return {"key": capture.key, "first": first, "end": history.end, "start": start}

    def _capture(self, key: str) -> Run | None:
        if capture := self._captures.pop(key, None):
            self._captures[key] = capture
        return capture


def _draw(run: Run, query: Mapping[str, str]) -> dict[str, Any]:
    def channel(key: str, text: str) -> int:
        return _number(key, text, int, 0, len(run.channels) - 1)

    channels = [channel("channels", text) for text in query.get("channels", "").split()]
    channels = channels[:MOST_TRACES]
    end = _number("end", query.get("end", run.history.end), int, 0, 2**62)
    seconds = _number("seconds", query.get("seconds", 1), float, 1e-9, 1e12)
    columns = _number("columns", query.get("columns", 500), int, 1, MOST_COLUMNS)
    frame, pictured = Frame(run, end, seconds, columns), query.get("spectrogram")
    still = "end" in query
    stressed = end - 1 - round(seconds * run.meta.rate / 2) if still else _shape_row(run)
    return frame.timing() | {
        "end": end,
        "traces": [frame.trace(channel) for channel in channels],
        "spans": frame.spans(),
        "spectra": frame.spectra(channels) if "spectra" in query else None,
        "spectrogram": frame.spectrogram(channel("spectrogram", pictured)) if pictured else None,
        "largest": frame.largest_displacement() if "spectra" in query else None,
        "motion": run.motion(),
        "stress": run.stress(max(stressed, 0)),
    }


def _shape_row(run: Run) -> int:
    """The row of the latest shape, or the nearest that has arrived."""
    newest = run.history.end - 1
    return min(run.shape.seq // run.meta.decimation, newest) if run.shape else newest


def _number(
    key: str, text: str | int, kind: Callable[[Any], Number], low: Number, high: Number
) -> Number:
    try:
        if low <= (number := kind(text)) <= high:
            return number
    except ValueError:
        pass
    raise InputError(f"{key} must be from {low} to {high}")
