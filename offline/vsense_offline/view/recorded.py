"""A recording, or replay's output, in the place of a Pi."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from vsense.derived.plan import MonitorPlan
from vsense.errors import InputError, VsenseError
from vsense.flags import Flags
from vsense.locating.hit import Hit
from vsense.locating.locator import Unplaced
from vsense.model import Channel, Model
from vsense.model.file import load_model, model_hash
from vsense.model.model import as_band
from vsense.monitor.config import read_monitor_plan
from vsense.recorder import BAND_PROPERTIES
from vsense.support.settings import read_settings
from vsense.wire.messages import Geometry, Meta, OutlineStress
from vsense.wire.packing import GEOMETRY, SENSOR
from vsense_offline.assessment.events import follow_plan
from vsense_offline.assessment.hits import locate_hits
from vsense_offline.assessment.stored import StoredRows, StoredStream
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.recording import NO_OPTIONS
from vsense_offline.support.progress import progress
from vsense_offline.view.archive import LONGEST, Archive
from vsense_offline.view.board import AlarmBoard, StiffnessTrend
from vsense_offline.view.run import Run
from vsense_offline.view.station import duration, heading
from vsense_offline.view.trust import count_flags, flag_warning

_UNIX_TIMES = 1e8  # a file that starts later has dates, and is shown from 0 s
MOST_ENTRIES = 20_000  # alarms, and events, that a browser lists with no long wait


class RecordedStation:
    """Reads the file once, into a scratch file that `close` removes.

    A monitor's `config` adds alarms, events, hits and damage. A `model` adds what a CSV file
    lacks: units, stated errors and the band. `warnings` are for the user.
    """

    def __init__(
        self,
        path: str | Path,
        config: str | Path | MonitorPlan | None = None,
        *,
        model: Model | None = None,
        options: ReadOptions = NO_OPTIONS,
    ) -> None:
        plan = read_monitor_plan(config) if isinstance(config, str | Path) else config
        locator = _locating_model(Path(config)) if isinstance(config, str | Path) else None
        self.endpoint = Path(path).name
        self._board = AlarmBoard(MOST_ENTRIES)
        self._stiffness = StiffnessTrend()
        self._monitored = plan is not None
        self._flagged: Counter[int] = Counter()  # rows, by their flags
        stream = StoredStream(Path(path), options, model)
        with ExitStack() as stack:
            self._scratch = stack.enter_context(tempfile.TemporaryFile())
            self.run = self._load(stream, model, model or locator)
            self.warnings = _cautions(stream, model) + stream.recording.notes
            if plan and (plan.names([]) or plan.alarms):
                self._apply(plan, StoredStream(Path(path), options, model))
            if locator:
                self._locate(locator, Path(path), options)
            self.warnings = list(dict.fromkeys(self.warnings))
            self.close = stack.pop_all().close

    def summary(self) -> dict[str, Any]:
        rows, rate = self.run.history.end, self.run.meta.rate
        facts = [("Length", duration(rows / rate, 3)), ("Rate", f"{rate:.6g} Hz")]
        facts += [("Good", f"{np.floor(1000 * self._flagged[0] / rows) / 10:g} %")]
        flagged = flag_warning(self._flagged)
        return {
            "endpoint": self.endpoint,
            "heading": heading(self.run.meta),
            "level": "doubtful" if flagged else "",
            "state": "recording",
            "alarm": None,
            "raised": [],
            "warning": flagged and f"In {self.endpoint}, {flagged}",
            "facts": facts,
            "counters": [],
            "notes": [note.removeprefix(f"{self.run.meta.endpoint}: ") for note in self.warnings],
        }

    def describe(self) -> dict[str, Any]:
        """The run, with what the page needs to move through it."""
        recording = {"first": 0, "end": self.run.history.end, "start": self._start}
        return self.run.describe() | {"recording": recording}

    def board(self, run: Run | None = None) -> dict[str, Any]:
        """As a `Station`'s, but a recording has only the one run."""
        found = self._board.describe(-self._start, self.run.channels, self.run.clock)
        monitor = "applied" if self._monitored else None
        return found | {"stiffness": self._stiffness.describe(-self._start), "monitor": monitor}

    @property
    def _start(self) -> float:
        """Where the page's time axis begins."""
        start = self.run.clock.time(0)
        return 0.0 if start > _UNIX_TIMES else start

    def _load(self, stream: StoredStream, model: Model | None, drawn: Model | None) -> Run:
        found = sorted(stream.channels(), key=lambda item: (item[0] == SENSOR, item[0] != "force"))
        if not found:
            stream.recording.source.fail("holds none of the model's channels")
        stream.recording.options.check_names(channel.name for _, channel, _ in found)
        rate, pieces = stream.read([column for _, _, column in found], allow_empty=True)
        meta = _meta(stream, model, [(group, channel) for group, channel, _ in found], rate)
        archive = Archive(self._scratch, len(found) + 1)
        run = Run(_with_outline(meta, drawn), history=archive)
        try:
            self._fill(run, archive, _with_progress(stream, pieces))
        except OSError as error:
            raise VsenseError(
                f"{stream.recording.source.path}: cannot copy it to {tempfile.gettempdir()}: "
                f"{error.strerror}; set TMPDIR to a folder with more room"
            ) from None
        if run.clock.row(0) is None:
            stream.recording.source.fail("holds no values")
        return run

    def _fill(self, run: Run, archive: Archive, pieces: Iterable[StoredRows | float]) -> None:
        meta = run.meta
        row = 0
        for piece in pieces:
            count = round(piece * meta.rate) if isinstance(piece, float) else len(piece.t)
            if row + count > LONGEST:
                raise InputError(f"{meta.endpoint}: its times span over {LONGEST:.0e} samples")
            if isinstance(piece, float):
                self._flagged[int(Flags.LOST)] += count
            else:
                rows = row + np.arange(count)
                scale = np.ones(count) if piece.error_scale is None else piece.error_scale
                archive.add(row, np.column_stack([piece.values, scale]), piece.flags)
                run.clock.note(rows, piece.t)
                self._flagged.update(count_flags(piece.flags))
                if piece.stiffness is not None:
                    self._stiffness.add(rows / meta.rate, piece.stiffness, meta.outputs)
            row += count
        archive.finish(row)

    def _apply(self, plan: MonitorPlan, stream: StoredStream) -> None:
        thresholds = {rule.channel: rule.threshold for rule in plan.events}

        def take(topic: str, values: dict[str, Any]) -> None:
            if topic == "event":
                values = values | {"threshold": thresholds[values["channel"]]}
            row = self.run.clock.row(values["t"]) if topic == "damage" else 0
            self._board.take(topic, values, (row or 0) / self.run.meta.rate)

        for rule in plan.alarms:  # so that they are listed in the plan's order
            take("alarm", {"name": rule.name})
        self.warnings += follow_plan(stream, plan, take)

    def _locate(self, model: Model, path: Path, options: ReadOptions) -> None:
        try:
            found = locate_hits(model, path, options=options)
        except InputError as error:  # replay's output, say, which holds no readings
            self.warnings.append(f"{error}; so hits are not located")
            return
        events: list[Hit | Unplaced] = [*found.hits, *found.unplaced]
        for event in events:
            about = {"channel": found.name, "unit": "N", "located": isinstance(event, Hit)}
            self._board.take("event", event.as_dict() | about, 0)
        self.warnings += found.warnings


def _locating_model(config: Path) -> Model | None:
    settings = read_settings(config, "monitor config")
    return load_model(settings.table("locate").path("model")) if "locate" in settings else None


def _with_progress(stream: StoredStream, pieces: Iterable[Any]) -> Iterator[Any]:
    with progress("Reading", total=1) as bar:
        for piece in pieces:
            yield piece
            bar.update(stream.recording.source.fraction - bar.n)


def _meta(
    stream: StoredStream, model: Model | None, found: list[tuple[str, Channel]], rate: float
) -> Meta:
    """What the daemon would have announced, as far as the file or the model tells."""
    if not stream.has_flags:  # a logger's file: nothing in it is an estimate
        found = [(SENSOR, c if group == SENSOR else replace(c, std=None)) for group, c in found]
    stated = stream.properties
    return Meta(
        str(stream.recording.source.path),
        run_id=uuid4().hex,
        model_hash=model_hash(model) if model else str(stated.get("model_hash", "")),
        host=str(stated.get("host", "")),
        method=model.method if model else str(stated.get("method", "")),
        sample_rate=rate,
        delay=model.delay if model else float(stated.get("delay", 0)),
        decimation=1,
        batch=1,
        sensors=tuple(c for group, c in found if group == SENSOR),
        forces=tuple(c for group, c in found if group == "force"),
        outputs=tuple(c for group, c in found if group not in (SENSOR, "force")),
        geometry=None,
        band=(model and model.band) or as_band([stated.get(key) for key in BAND_PROPERTIES]),
        checked=(model.extras if model else stated).get("checked"),
    )


def _with_outline(meta: Meta, model: Model | None) -> Meta:
    if not (model and model.drawing):
        return meta
    meta = replace(meta, geometry=Geometry(*(getattr(model.drawing, name) for name in GEOMETRY)))
    if (stress := model.extras.get("map_outline")) is None:
        return meta
    coordinates = tuple(model.extras["map"]["coordinates"])
    return replace(meta, map=OutlineStress(coordinates, stress.astype(float)))


def _cautions(stream: StoredStream, model: Model | None) -> list[str]:
    path, made_by = stream.recording.source.path, stream.properties.get("model_hash")
    if model and made_by and made_by != model_hash(model):
        return [f"{path}: another model made it, so this one's stated errors may not hold"]
    if stream.has_flags and not (model or made_by):
        return [f"{path}: give --model for its units, stated errors and band"]
    return []
