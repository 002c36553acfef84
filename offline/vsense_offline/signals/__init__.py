"""Measured signals from a logger's or test system's file: in SI units, evenly spaced.

A format's reader lists columns and yields their numbers (`source`). The rest is common to all:
find the columns (`matching`), convert (`units`), find gaps (`timeline`), `resample`.
"""

from vsense_offline.signals.arrays import RecordedSignals, read_recording
from vsense_offline.signals.options import ReadOptions, add_read_arguments, read_options
from vsense_offline.signals.recording import (
    Located,
    Recording,
    Signals,
    open_recording,
    read_signals,
)
from vsense_offline.signals.timeline import SampleBlock

__all__ = [
    "Located",
    "ReadOptions",
    "RecordedSignals",
    "Recording",
    "SampleBlock",
    "Signals",
    "add_read_arguments",
    "open_recording",
    "read_options",
    "read_recording",
    "read_signals",
]
