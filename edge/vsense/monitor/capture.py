"""Recordings of the stream around the moments when an alarm is raised."""

import logging
from pathlib import Path

from vsense.monitor.config import CaptureSettings
from vsense.monitor.faults import Faults
from vsense.recorder.recorder import Recorder
from vsense.recorder.series import Limits, Series
from vsense.recorder.trigger import Trigger
from vsense.wire.messages import Block, Meta

log = logging.getLogger("vsense")

_FILES_PER_BUDGET = 10
_ROWS_AT_A_TIME = 5000  # so that writing a long history does not hold up the alarms
_FUNCTION = "recording"


class AlarmRecorder:
    """A recorder that alarms trigger. Its fault lasts until it next writes a row."""

    def __init__(self, folder: Path, settings: CaptureSettings, faults: Faults) -> None:
        limits = Limits(settings.budget / _FILES_PER_BUDGET, total_bytes=settings.budget)
        self._folder = folder
        self._faults = faults
        self._series = Series(folder / "alarm.tdms", limits, log.info)
        self._recorder = Recorder(self._series, Trigger({}, settings.pre, settings.post))

    def add(self, block: Block, meta: Meta) -> None:
        self._recorder.add(block, meta)

    def trigger(self) -> None:
        with self._faults.contain(_FUNCTION):
            self._folder.mkdir(exist_ok=True)
            self._recorder.fire()

    def write(self, stream_stopped: bool) -> None:
        with self._faults.contain(_FUNCTION):
            if stream_stopped:
                self._recorder.pause()
            written = self._series.rows
            self._recorder.write(_ROWS_AT_A_TIME)
            if self._series.rows > written:
                self._faults.report(_FUNCTION, "")

    def close(self) -> None:
        with self._faults.contain(_FUNCTION):
            self._recorder.close()
