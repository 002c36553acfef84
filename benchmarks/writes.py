"""What the monitor writes to the card in a day, with ten fatigue rules.

    python -m benchmarks.writes

It saves a state as the service does, once for each interval of 10 s. The counts are of a broadband
stress, and as large as after a year, since longer numbers take more space. The bytes are those that
Linux charges to the process as sent to storage. They include SQLite's journal and whole pages, but
not the file system's own journal.
"""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.table import print_table
from vsense import Detail, FatigueCounter, eurocode_curve
from vsense.monitor.memory import Memory
from vsense.monitor.state import open_queue, open_state, save_memory

SAVES_A_DAY = 8640
SAVES = 600
SUMMARY_BYTES = 2000  # of ten channels
DETAILS = (36, 40, 45, 50, 56, 63, 71, 80, 90, 100)
RATE = 1000  # Hz
SIMULATED = 200  # seconds
YEAR = 365 * 86_400


def counts_after_a_year() -> Memory:
    random = np.random.default_rng(1)
    memory = Memory()
    for detail in DETAILS:
        counter = FatigueCounter(Detail(eurocode_curve(detail)), RATE, 1e6)
        for rms in np.geomspace(2e6, 60e6, SIMULATED):
            counter.add(rms * random.normal(size=RATE))
        totals = counter.totals
        scale = YEAR / SIMULATED
        memory.totals[str(detail)] = replace(
            totals,
            bin_cycles=random.poisson(2 * scale * totals.bin_cycles) / 2,
            spectrum=scale * totals.spectrum * random.uniform(0.9, 1.1, totals.spectrum.shape),
        )
    return memory


def bytes_written() -> int:
    return int(re.findall(r"\nwrite_bytes: (\d+)", Path("/proc/self/io").read_text())[0])


def gigabytes_a_day(memory: Memory, queued: int) -> float:
    """`queued` is the number of summaries that wait for the broker, at most."""
    with (
        tempfile.TemporaryDirectory() as folder,
        open_state(Path(folder)) as database,
        open_queue(Path(folder), 50e6, database) as outbox,
    ):
        before = bytes_written()
        for _ in range(SAVES):
            outbox.remove(outbox.put("summary", bytes(SUMMARY_BYTES), True, 0) - queued)
            outbox.save(everything=False)
            save_memory(database, memory)
        return (bytes_written() - before) / SAVES * SAVES_A_DAY / 1e9


def main() -> None:
    memory = counts_after_a_year()
    cases = {"None": 0, "Connected": 3, "Down": SAVES}
    rows = [[broker, gigabytes_a_day(memory, queued)] for broker, queued in cases.items()]
    print_table("Ten fatigue rules at an interval of 10 s", ["MQTT broker", "GB a day"], rows)


if __name__ == "__main__":
    main()
