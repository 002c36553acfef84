"""Text tables whose makers put the labels, units or clocks where no general rule finds them."""

import re
from dataclasses import replace

from vsense_offline.signals import cells, units
from vsense_offline.signals.source import Column, Source, TimeBase
from vsense_offline.signals.stated import stated_step
from vsense_offline.signals.text.table import filled_width, split

CATMAN_OVERFLOW = -1_000_000.0


def is_catman(head: list[str]) -> bool:
    return head[0].lstrip('"').upper().startswith("HBM_CATMAN")


def catman_columns(source: Source, above: list[str], separator: str) -> list[Column]:
    """After MAXLINES come names, units and a few dozen rows of settings, `dt` among them."""
    start = next((i for i, line in enumerate(above) if "MAXLINES" in line.upper()), len(above))
    rows = [row for line in above[start + 1 :] if any(row := split(line, separator))]
    if len(rows) < 2:
        source.fail("is a catman file without names and units after its MAXLINES line")
    count = filled_width(rows[0])
    source.limit_columns(count)
    stated = [row + [""] * count for row in rows[1:]]
    labels = [re.sub(r"\s*CH=\d+$", "", label, flags=re.IGNORECASE) for label in rows[0][:count]]
    intervals = next((row for row in stated if any(c.lower().startswith("dt") for c in row)), None)
    steps = [stated_step(source, [intervals[i]] if intervals else []) for i in range(count)]
    times = [i for i in range(count) if units.quantity_of(stated[0][i]) == "time"]
    columns = []
    for index, (step, unclear) in enumerate(steps):
        alike = [i for i in times if steps[i][0] == step or not step]
        stamps = next(iter([i for i in alike if i <= index][-1:] + alike), None)
        clock = TimeBase(stamps, step=step, unclear=unclear)
        columns.append(Column(labels[index], stated[0][index], clock, aliases=(rows[0][index],)))
    return columns


def tektronix_columns(rows: list[list[str]]) -> list[Column] | None:
    """Older scopes write each channel as five columns, with its settings beside its readings."""
    starts = sorted(
        {
            index
            for row in rows
            for index, cell in enumerate(row[:-4])
            if cell.lower() in ("record length", "sample interval")
            and all(map(cells.is_number, row[index + 3 : index + 5]))
        }
    )
    if starts[:1] != [0]:
        return None
    columns = [Column("", unusable="holds the scope's settings")] * (starts[-1] + 5)
    for start in starts:
        settings = {row[start].lower(): row[start + 1] for row in rows if len(row) > start + 1}
        clock = TimeBase(stamps=start + 3)
        axis = settings.get("horizontal units") or "s"
        unusable = "" if units.factors(axis, "s") else f"is a function of {axis}, not a time record"
        columns[start + 3] = Column("time", axis, clock)
        unit = settings.get("vertical units") or "V"
        columns[start + 4] = Column(settings.get("source", ""), unit, clock, unusable=unusable)
    return columns


def first_tektronix_row(rows: list[list[str]]) -> int:
    """The number of the first line with a time or a reading."""
    return next(n for n, row in enumerate(rows, 1) if any(map(cells.is_number, row[3:5])))


def is_gcdc(head: list[str]) -> bool:
    """Gulf Coast Data Concepts, whose slower sensors lengthen some rows."""
    return any("gcdataconcepts" in line for line in head[:3])


def with_known_units(
    columns: list[Column], above: list[str], body: list[list[str]]
) -> list[Column]:
    """Units that a maker documents and does not write."""
    known = {"gF[xyz]|TgF": "g"}  # Physics Toolbox
    if is_gcdc(above):
        known["[AGM][xyz]"] = "counts"
    if any(column.label == "rtcTime" for column in columns):  # OpenLog Artemis
        known |= {"a[XYZ]": "mg", "g[XYZ]": "deg/s"}
    if not any("." in cell for row in body for cell in row):  # GW Instek, whatever its header says
        known["Waveform Data"] = "counts"

    def unit(label: str) -> str:
        return next((unit for labels, unit in known.items() if re.fullmatch(labels, label)), "")

    return [replace(column, unit=unit(column.label) or column.unit) for column in columns]
