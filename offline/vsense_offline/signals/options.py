"""What a user can say about a recording that its file does not."""

import argparse
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from vsense.errors import InputError, suggestion
from vsense_offline.signals.dates import ORDERS as DATE_ORDERS

DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """The mappings are keyed by channel name; `units` also takes "time"."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a label, or a number from 1
    scales: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate: float | None = None  # Hz; the file's own times are then ignored
    time: str | None = None  # the column of times
    decimal: str | None = None  # "point" or "comma"
    dates: str | None = None  # "day-first" or "month-first"
    sheet: str | None = None  # of a workbook

    def __post_init__(self) -> None:
        for option, given, valid in (
            ("--decimal", self.decimal, DECIMAL_MARKS),
            ("--dates", self.dates, DATE_ORDERS),
        ):
            if given is not None and given not in valid:
                raise InputError(f"{option}: expected {' or '.join(valid)}, got {given!r}")
        if self.rate is not None and not 1e-6 < self.rate < 1e15:
            raise InputError(f"--rate: expected a sample rate in Hz, got {self.rate:g}")
        for name, scale in self.scales.items():
            if not (math.isfinite(scale) and scale):
                raise InputError(f"--scale {name}: expected a number other than 0, got {scale}")

    def check_names(self, names: Iterable[str]) -> None:
        """Refuse an option for a channel that does not exist: it would do nothing, unnoticed."""
        names = list(names)
        for option, given, valid in (
            ("--column", self.columns, names),
            ("--scale", self.scales, names),
            ("--unit", self.units, [*names, "time"]),
        ):
            for name in given:
                if name not in valid:
                    raise InputError(
                        f"{option}: no channel is named {name!r}; {suggestion(name, valid)}"
                    )


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the recording")
    for option, value, text in (
        ("--column", "COLUMN", "read a channel from the column with this label, or number from 1"),
        ("--unit", "UNIT", "the unit of a channel or of `time`, in place of the header's"),
        ("--scale", "FACTOR", "multiply a channel: SI units per volt or count, or -1 to flip it"),
    ):
        group.add_argument(option, action="append", default=[], metavar=f"NAME={value}", help=text)
    clock = group.add_mutually_exclusive_group()
    clock.add_argument("--time", metavar="COLUMN", help="the column of times, if it is not found")
    clock.add_argument("--rate", metavar="HZ", help="the sample rate, in place of the file's times")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark of a text file")
    group.add_argument("--dates", choices=DATE_ORDERS, help="how to read a date such as 03/04/2026")
    group.add_argument(
        "--sheet", help="the sheet of a workbook, or record of a 3-D array (default: the first)"
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    rate = None if args.rate is None else _number("--rate", args.rate)
    scales = _pairs("--scale", args.scale)
    return ReadOptions(
        columns=_pairs("--column", args.column),
        scales={name: _number(f"--scale {name}", text) for name, text in scales.items()},
        units=_pairs("--unit", args.unit),
        rate=rate,
        time=args.time,
        decimal=args.decimal,
        dates=getattr(args, "dates", None),
        sheet=getattr(args, "sheet", None),
    )


def _pairs(option: str, items: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in items:
        # The file's own label may hold an equals sign, and units and factors never do.
        parts = item.partition("=") if option == "--column" else item.rpartition("=")
        name, _, value = (part.strip() for part in parts)
        if not (name and value):
            raise InputError(f"{option}: expected NAME=VALUE, got {item!r}")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{option}: {name!r} is given twice")
    return pairs


def _number(option: str, text: str) -> float:
    """A number, or a quotient such as 0.0706/16000."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not (math.isfinite(value) and value):
        raise InputError(f"{option}: expected a number other than 0, such as 2.5e-3, got {text!r}")
    return value
