"""One channel, read from several files in turn."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from vsense.derived.doubt import as_measured
from vsense.derived.plan import decimation_warning
from vsense.errors import InputError
from vsense.model import Channel, Model
from vsense_offline.assessment.flat_tops import FlatTops
from vsense_offline.assessment.stored import StoredRows, StoredStream
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.timing import NoRate
from vsense_offline.support.progress import progress

Paths = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class ChannelFile:
    path: Path
    channel: Channel
    rate: float
    measured: bool  # known to be a sensor's reading
    decimated: bool  # below the band of the load
    model_hash: str | None  # of the model file that made it, if it says
    stream: StoredStream
    flat_tops: FlatTops  # complete once the pieces have been read
    pieces: Iterator[StoredRows | float]  # rows, and the seconds of each gap between them


class ChannelFiles:
    """`notes` and `timed` are complete once the pieces of every file have been read."""

    def __init__(self, paths: Paths, name: str, options: ReadOptions, model: Model | None) -> None:
        self.paths = [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths))
        if not self.paths or len({path.resolve() for path in self.paths}) < len(self.paths):
            raise InputError("name each file once: its cycles would be counted twice")
        options.check_names([name])
        self.notes: list[str] = []
        self.timed = True  # whether every file has times or a rate
        self._name = name
        self._options = options
        self._model = model
        self._spans: list[tuple[float, float, Path]] = []

    def read(self, quantity: str | None = None, untimed: bool = False) -> Iterator[ChannelFile]:
        """Each file. If `untimed` ones are allowed, a second of theirs stands for a sample."""
        with progress("Counting", total=len(self.paths)) as bar:
            for number, path in enumerate(self.paths):
                try:
                    file = self._open(path, self._options, quantity)
                except NoRate as error:
                    if not untimed:
                        raise
                    self.notes.append(f"the life is not known, since {error}")
                    self.timed = False
                    file = self._open(path, replace(self._options, rate=1.0), quantity)

                def advance(stream: StoredStream = file.stream, done: int = number) -> None:
                    bar.update(done + stream.recording.source.fraction - bar.n)

                yield replace(file, pieces=self._followed(file, advance))
                self.notes += file.stream.recording.notes

    def _open(self, path: Path, options: ReadOptions, quantity: str | None) -> ChannelFile:
        stream = StoredStream(path, options, self._model)
        channel, column = stream.find(self._name, quantity)
        rate, pieces = stream.read([column])
        decimation = stream.decimation(rate) if self.timed else 1
        decimated = decimation_warning(decimation, rate, stream.band)
        self.notes += [f"{path}: {warning}" for warning in decimated]
        measured = stream.is_measured(self._name)
        made_by = stream.properties.get("model_hash")
        return ChannelFile(
            path, channel, rate, measured, bool(decimated), made_by, stream, FlatTops(), pieces
        )

    def _followed(
        self, file: ChannelFile, advance: Callable[[], None]
    ) -> Iterator[StoredRows | float]:
        first = last = math.nan
        for piece in file.pieces:
            if not isinstance(piece, float):
                first = piece.t[0] if math.isnan(first) else first
                last = piece.t[-1]
                if not file.stream.has_flags:
                    file.flat_tops.add(piece.values[:, 0])
                if file.measured:  # a reading owes nothing to the estimator
                    piece = piece._replace(flags=as_measured(piece.flags), error_scale=None)
            yield piece
            advance()
        self.notes += [f"{file.path}: {text}" for text in file.flat_tops.note(self._name)]
        self._note_overlap(first, last + 0.5 / file.rate, file.path)

    def _note_overlap(self, start: float, end: float, path: Path) -> None:
        """Files whose clocks each start at 0 overlap too, so this is no error."""
        for other_start, other_end, other in self._spans if self.timed else ():
            if (shared := min(end, other_end) - max(start, other_start)) > 0:
                self.notes.append(
                    f"{path}: its times overlap those of {other} by {shared:.3g} s; if both hold "
                    "the same rows, their cycles are counted twice"
                )
                break
        self._spans.append((start, end, path))
