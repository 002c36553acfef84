"""What the dashboard's process costs on the cantilever's stream: python -m benchmarks.dashboard

Decoding, storing, and one tab's frames as JSON, with no sockets and no browser.
"""

import json
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.memory import resident_megabytes
from benchmarks.table import print_table
from vsense import Estimator, Model
from vsense.publish.stream import Stream
from vsense.subscribe.feed import Status
from vsense.support.files import bundled
from vsense.wire.decoding import decode_message
from vsense_offline.build.build import build_model
from vsense_offline.view.frame import Frame
from vsense_offline.view.station import Station

FRAMES_PER_SECOND = 20
MINUTES = 3


def bursts(model: Model) -> Iterator[list[list[bytes]]]:
    """The messages between one frame and the next, for ever."""
    sent: list[bytes] = []
    estimator, random = Estimator(model), np.random.default_rng(0)
    stream = Stream(estimator, lambda frame, flags: sent.append(bytes(frame)))
    stream.announce()
    seq = 0
    while True:
        for sample in random.normal(0, 1e-4, (round(model.sample_rate / FRAMES_PER_SECOND), 1)):
            t = seq / model.sample_rate
            stream.publish(t, seq, 0, estimator.advance(sample), sample.tolist())
            seq += 1
        yield [sent[index : index + 2] for index in range(0, len(sent), 2)]
        sent.clear()


def minute(station: Station, source: Iterator[list[list[bytes]]]) -> list[float]:
    """The per cent of one core that decoding, storing and drawing take."""
    spent = np.zeros(3)
    for count, burst in zip(range(60 * FRAMES_PER_SECOND), source, strict=False):
        clock = [time.process_time()]
        messages = [message for frames in burst for message in decode_message("pi", frames)]
        clock.append(time.process_time())
        station.take(messages)
        clock.append(time.process_time())
        run = station.run
        assert run
        frame, shown = Frame(run, run.history.end, 1, 600), range(4)
        spectra = None if count % (FRAMES_PER_SECOND // 2) else frame.spectra(shown)
        largest = spectra and frame.largest_displacement()
        traces = [frame.trace(channel) for channel in shown]
        json.dumps([station.summary(), traces, frame.spans(), spectra, largest, run.motion()])
        spent += np.diff([*clock, time.process_time()])
    return [float(100 * seconds / 60) for seconds in spent]


def main() -> None:
    source = bursts(build_model(bundled("examples/cantilever.toml")))
    station = Station("pi", Status())
    print_table(
        "Dashboard at 1 kHz, 22 channels, 20 frames a second (per cent of one core)",
        ("Minute", "Decoding, as any subscriber", "Storing", "Frames", "Resident MB"),
        ((number + 1, *minute(station, source), resident_megabytes()) for number in range(MINUTES)),
    )


if __name__ == "__main__":
    main()
