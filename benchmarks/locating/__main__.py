"""python -m benchmarks.locating"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.locating.plate import Plate, Pulse
from benchmarks.locating.rigs import SENSORS, TAPPED, by_hand, measured, modelled_rig, roving_rig
from benchmarks.table import print_table
from vsense import Hit, Model
from vsense_offline import build_model, locate_hits

HITS = 40
APART = 0.5  # seconds
SLOWDOWN = 15  # of a Pi 3B+ against this machine, as in the other benchmarks
PLATE = Plate()
TRUTHS = {
    "as modelled": PLATE,
    "all frequencies 1 % higher": replace(PLATE, drift=1.01),
    "each frequency 1 % higher or lower": replace(PLATE, scatter=0.01),
    "a quarter of the damping": replace(PLATE, damping=0.005),
}


def matched(hits: tuple[Hit, ...], pulses: list[Pulse]) -> list[tuple[Hit, Pulse]]:
    return [(hit, pulse) for pulse in pulses for hit in hits if abs(hit.t - pulse.t) < 0.003]


def modelled_rows(model: Model, sensors: int) -> Iterator[tuple[object, ...]]:
    for name, plate in TRUTHS.items():
        random = np.random.default_rng(0)
        points = random.uniform([0.05, -0.2], [0.75, 0.2], (HITS, 2))
        peaks = random.uniform(30, 200, HITS)
        pulses = [Pulse(0.3 + APART * n, tuple(points[n]), peaks[n]) for n in range(HITS)]
        readings = measured(plate, pulses, SENSORS[:sensors], APART * (HITS + 1), random)
        start = time.process_time()
        hits = locate_hits(model, readings).hits
        seconds = (time.process_time() - start) / HITS
        pairs = matched(hits, pulses)
        misses = np.array([np.hypot(*np.subtract(h.point[:2], p.point)) for h, p in pairs])
        errors = np.array([abs(hit.peak / pulse.peak - 1) for hit, pulse in pairs])
        covered = sum(miss <= hit.radius for miss, (hit, _) in zip(misses, pairs, strict=True))
        yield (
            sensors,
            name,
            f"{len(pairs)} ({len(hits) - len(pairs)})",
            f"{1e3 * np.median(misses):.1f}, {1e3 * misses.max():.0f}",
            covered,
            f"{100 * np.median(errors):.1f}, {100 * errors.max():.0f}",
            int(np.sum(errors <= 0.1)),
            f"{SLOWDOWN * seconds:.1f}",
        )


def learned_rows() -> Iterator[tuple[object, ...]]:
    random = np.random.default_rng(1)
    model = build_model(roving_rig(PLATE, random))
    for name, plate in TRUTHS.items():
        places = list(TAPPED) * 4
        hits = [by_hand(0.3 + APART * n, TAPPED[place], random) for n, place in enumerate(places)]
        pulses = [pulse for hit in hits for pulse in hit]
        readings = measured(plate, pulses, SENSORS[:1], APART * (len(hits) + 1), random)
        found = locate_hits(model, readings).hits
        right = sum(
            any(abs(h.t - hit[0].t) < 0.11 and h.place == place for h in found)
            for hit, place in zip(hits, places, strict=True)
        )
        yield name, len(places), len(found), right


def main() -> None:
    models = {count: build_model(modelled_rig(PLATE, SENSORS[:count])) for count in (4, 2, 1)}
    print_table(
        f"{HITS} hits, from an FE model",
        (
            "Sensors",
            "The real plate",
            "Found (false)",
            "Miss, median and worst (mm)",
            "Within `radius`",
            "Error of peak, median and worst (%)",
            "Peak within 10 %",
            f"Seconds a hit at slowdown {SLOWDOWN}",
        ),
        (row for count, model in models.items() for row in modelled_rows(model, count)),
    )
    header = "The plate, against its test", "Hits", "Reported", "Placed right"
    print_table("From a roving hammer, with one sensor", header, learned_rows())


if __name__ == "__main__":
    main()
