"""A monitor's report as tables, and those as CSV files."""

import csv
import io
from pathlib import Path
from typing import Any

from vsense.derived.levels import LEVELS
from vsense.errors import InputError
from vsense.support.columns import columns
from vsense.support.files import FileKind, check_output, write_atomically
from vsense_offline.assessment.events import MonitorReport
from vsense_offline.signals.csv_writer import FORMULA_STARTS

COLUMNS = {
    "summaries": ["time", "duration", "good", "flags", "channel", "unit", *LEVELS],
    "events": ["time", "channel", "peak", "unit", "peak_time", "duration", "impulse", "flags"],
    "alarms": ["time", "name", "active", "on", "channel", "value", "limit"],
    "damage": ["time", "name", "damage", "damage_low", "damage_high", "life", "excluded_share"],
    "states": ["name", "state", "reason", "worst", "worst_time", "cause_time", "flags"],
    "equivalent": ["time", "name", "load", "unit", "slope", "cycles", "counted_seconds"],
}
# These follow, so that a table is known by its first columns, whichever release wrote it.
_FURTHER = {
    "summaries": ["peak_with_flagged"],
    "alarms": ["worst", "worst_time", "cause_time", "flags"],
    "damage": ["damage_doubtful", "life_at_most"],
    "equivalent": ["doubtful_seconds", "flags", "complete"],
}
_KEYS = {"time": "t", "peak_time": "peak_t", "worst_time": "worst_t", "cause_time": "cause_t"}


def tables(report: MonitorReport) -> dict[str, tuple[list[str], list[list[Any]]]]:
    """The header and rows of each. A summary gives a row for each channel."""
    levels = [
        summary | figures | {"channel": name} | {f"{b} Hz": v for b, v in figures["bands"].items()}
        for summary in report.summaries
        for name, figures in summary["channels"].items()
    ]
    bands = [f"{band} Hz" for band in levels[0]["bands"]] if levels else []
    headers = COLUMNS | {"summaries": COLUMNS["summaries"] + bands}
    return {
        name: table(name, levels if name == "summaries" else getattr(report, name), header)
        for name, header in headers.items()
    }


def table(
    name: str, messages: list[dict[str, Any]], first: list[str] | None = None
) -> tuple[list[str], list[list[Any]]]:
    """The header and rows of one table, whose `first` columns may be other than its usual ones."""
    header = (first or COLUMNS[name]) + _FURTHER.get(name, [])
    return header, [[message[_KEYS.get(key, key)] for key in header] for message in messages]


def as_text(header: list[str], rows: list[list[Any]]) -> str:
    """A table for the terminal."""
    return columns(header, [list(map(_cell, header, row)) for row in rows])


def _cell(column: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if column.endswith("time") else f"{value:.4g}"
    return "" if value is None else str(value)


def check_tables(folder: Path, *inputs: Path) -> None:
    if not folder.is_dir():
        if folder.exists() or folder.suffix.lower() == ".csv":
            raise InputError(f"{folder}: name a folder, which gets a CSV file for each table")
        check_output(folder)
        return
    for name, header in COLUMNS.items():
        kind = FileKind(f"a table of {name}", (".csv",), rf"\A{','.join(header)}")
        check_output(folder / f"{name}.csv", *inputs, kind=kind)


def write_tables(folder: Path, report: MonitorReport) -> None:
    folder.mkdir(exist_ok=True)
    for name, (header, rows) in tables(report).items():
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            map(_as_literal, r) for r in [header, *rows]
        )
        text = buffer.getvalue()
        encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the mark
        write_atomically(folder / f"{name}.csv", text.encode(encoding))


def _as_literal(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
