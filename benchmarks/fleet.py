"""200 simulated stations on one Mosquitto, which is killed halfway and brought back.

    python -m benchmarks.fleet

Each has the monitor's analysis, state file and MQTT connection. It reports every second, ten
times as often as by default, and has an event every second.
"""

import json
import multiprocessing
import resource
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.table import print_table
from tests.edge.bridges.mosquitto import Mosquitto, Office
from vsense import Channel, Detail, eurocode_curve
from vsense.bridges.broker import Broker
from vsense.bridges.mqtt import MqttBridge
from vsense.derived.alarms import AlarmPanel
from vsense.derived.analysis import Analysis
from vsense.derived.events import EventRule
from vsense.derived.plan import FatigueRule, MonitorPlan
from vsense.monitor.memory import Memory
from vsense.monitor.state import open_queue, open_state, save_memory

STATIONS, PROCESSES, RATE = 200, 4, 100
SECONDS, KILLED, BACK, PATIENCE = 20, 8.5, 12.5, 30
PLAN = MonitorPlan(
    interval=1,
    events=(EventRule("weld", 50e6, 25e6),),
    fatigue=(FatigueRule("weld", "weld", Detail(eurocode_curve(71))),),
)


class SimulatedStation:
    def __init__(self, name: str, port: int, folder: Path, stack: ExitStack) -> None:
        self._database = stack.enter_context(open_state(folder / name))
        self._memory = Memory()
        self._outbox = stack.enter_context(open_queue(folder / name, 50e6, self._database))
        bridge = MqttBridge(Broker("127.0.0.1", port), name, self._outbox)
        self.bridge = stack.enter_context(closing(bridge))
        channels = {"weld": Channel("weld", "stress", "Pa", 1e6)}
        self._analysis = Analysis(PLAN, channels, RATE, AlarmPanel((), 1, self._emit))

    def run_a_second(self, second: int) -> None:
        stress = 80e6 * (np.arange(RATE) == 10)[:, None]
        self._analysis.add(second + np.arange(RATE) / RATE, stress, np.zeros(RATE, int))
        self.bridge.send("health", {"t": second})
        self._memory.totals = self._analysis.totals
        self._outbox.save(everything=False)
        save_memory(self._database, self._memory)
        self.bridge.pump()

    def _emit(self, topic: str, message: dict[str, Any]) -> None:
        self.bridge.send(topic, message | {"id": self._memory.next_id(), "made": time.time()})


def run_stations(numbers: range, port: int, folder: Path, ready: Any, done: Any) -> None:
    with ExitStack() as stack:
        stations = [SimulatedStation(f"s{n}", port, folder, stack) for n in numbers]
        ready.wait()
        start, turns = time.monotonic(), 0
        while not done.is_set() and time.monotonic() < start + SECONDS + PATIENCE:
            while turns < min(time.monotonic() - start, SECONDS) * len(stations):
                stations[turns % len(stations)].run_a_second(turns // len(stations))
                turns += 1
            for station in stations:
                station.bridge.pump()
            time.sleep(0.1)


def cpu_of_ended_children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main(folder: Path) -> None:
    context = multiprocessing.get_context("spawn")
    ready, done = context.Barrier(PROCESSES + 1, timeout=120), context.Event()
    with Mosquitto(folder) as broker, Office(broker.port) as office:
        broker.stop()  # which puts the office's session on disk
        broker.start()
        shares = [range(first, STATIONS, PROCESSES) for first in range(PROCESSES)]
        arguments = broker.port, folder, ready, done
        workers = [context.Process(target=run_stations, args=(s, *arguments)) for s in shares]
        for worker in workers:
            worker.start()
        ready.wait()
        start, cpu = time.time(), cpu_of_ended_children()
        time.sleep(KILLED)
        broker.stop(kill=True)
        load = (cpu_of_ended_children() - cpu) / KILLED
        time.sleep(BACK - KILLED)
        broker.start()
        time.sleep(SECONDS - BACK)
        while (
            len(events(office)[0]) < STATIONS * SECONDS and time.time() < start + SECONDS + PATIENCE
        ):
            time.sleep(0.5)
        done.set()
        for worker in workers:
            worker.join()
        report(office, start, load)


def events(office: Office) -> tuple[dict[str, tuple[float, float]], Counter[str]]:
    """When each event was made and first arrived, and how often it came."""
    first, copies = {}, Counter[str]()
    for topic, payload, arrived in list(office.received):
        if topic.endswith("/event"):
            event = json.loads(payload)
            first.setdefault(event["id"], (event["made"], arrived))
            copies[event["id"]] += 1
    return first, copies


def report(office: Office, start: float, load: float) -> None:
    first, copies = events(office)
    made, arrived = np.array(list(first.values())).T - start
    delays = 1e3 * (arrived - made)[(made > 2) & (made < KILLED - 1)]
    rows = [
        ["Events made", STATIONS * SECONDS],
        ["Events lost", STATIONS * SECONDS - len(first)],
        ["Events that came more than once", sum(count > 1 for count in copies.values())],
        ["Messages received", len(office.received)],
        ["Delay before the kill, median, ms", np.median(delays)],
        ["The same, 99th percentile", np.percentile(delays, 99)],
        ["From the broker's return to the last queued event, s", arrived[made < BACK].max() - BACK],
        ["The broker's CPU, % of a core", 100 * load],
    ]
    print_table(f"{STATIONS} stations on one broker", ["Figure", "Value"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
