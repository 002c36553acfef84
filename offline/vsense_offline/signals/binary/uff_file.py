"""The fixed columns of Universal File datasets 58 and 58b: one function of time or frequency."""

import re
from typing import NamedTuple

import numpy as np

from vsense.model import Array
from vsense.support.text import decode
from vsense_offline.fe_files.universal import HEADER, UniversalDataset

FUNCTION = 58
TIME_RESPONSE, FRF, COHERENCES = 1, 4, (6, 26)  # types of function
DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
# By type of ordinate: the bytes in a number, and the numbers in a value.
_ORDINATES = {2: (4, 1), 4: (8, 1), 5: (4, 2), 6: (8, 2)}
_PIECE = re.compile(rb"(?s).{1,65536}\S*")  # of text, for memory's sake


class UffAxis(NamedTuple):
    data_type: int
    label: str
    unit: str


class UffPoint(NamedTuple):
    name: str
    place: str  # the node and direction, as 12+Z


class UffFunction(NamedTuple):
    dataset: UniversalDataset
    title: str  # ID line 1
    remark: str  # ID line 2
    function_type: int
    response: UffPoint
    reference: UffPoint
    number_size: int  # bytes
    is_complex: bool
    length: int
    is_even: bool
    start: float
    step: float
    abscissa: UffAxis
    ordinate: UffAxis
    denominator: UffAxis
    data: memoryview


def function(dataset: UniversalDataset) -> UffFunction:
    if not (header := HEADER.match(bytes(dataset.body[:4096]) + b"\n")):
        dataset.fail("is damaged: its header is incomplete")
    lines = [decode(line).rstrip("\n") for line in header[0].split(b"\n")]
    place, form = lines[5:7]
    if re.match(r" {9}\d{11} {9}\d", form):  # the count fills its field
        form = f"{form[:10]} {form[10:]}"
    numbers = dataset.parse(" ".join(re.findall(r"[-+]?[\d.]+(?:[eEdD][-+]?\d+)?", form)))
    if len(numbers) < 5 or numbers[0] not in _ORDINATES:
        dataset.fail(f"is damaged: {form.strip()[:80]!r} does not describe its data")
    kind, count, spacing, start, step = numbers[:5].tolist()
    if not 0 <= count <= len(dataset.body):
        dataset.fail(f"claims {count:,.0f} points, which {len(dataset.body):,} bytes cannot hold")
    size, width = _ORDINATES[int(kind)]
    return UffFunction(
        dataset=dataset,
        title=_text(lines[0]),
        remark=_text(lines[1]),
        function_type=_whole(place[:5]),
        response=_point(place[31:55]),
        reference=_point(place[56:80]),
        number_size=size,
        is_complex=width == 2,
        length=int(count),
        is_even=bool(spacing),
        start=start,
        step=step,
        abscissa=_axis(lines[7]),
        ordinate=_axis(lines[8]),
        denominator=_axis(lines[9]),
        data=dataset.body[header.end() :],
    )


def points(function: UffFunction) -> tuple[Array | None, np.ndarray]:
    """The abscissa, if it is stored, and the real or complex ordinate."""
    abscissa, parts = (_binary_points if function.dataset.binary else _text_points)(function)
    with np.errstate(invalid="ignore"):
        ordinate = np.ascontiguousarray(parts, float).view(
            complex if function.is_complex else float
        )
        return None if function.is_even else abscissa.astype(float), ordinate[:, 0]


def _text_points(function: UffFunction) -> tuple[Array, Array]:
    first = 0 if function.is_even else 1
    width = first + 1 + function.is_complex
    pieces = (piece[0].decode("latin-1") for piece in _PIECE.finditer(function.data))
    values = np.concatenate([[], *map(function.dataset.parse, pieces)])
    _check_count(function, len(values) // width, spare=5)  # a writer may pad the last line
    table = values[: width * function.length].reshape(-1, width)
    return table[:, 0], table[:, first:]


def _binary_points(function: UffFunction) -> tuple[Array, Array]:
    """The standard keeps the abscissa in single precision; some writers make it double."""
    form = function.dataset.binary.split()[1:3]
    if form not in ([b"1", b"2"], [b"2", b"2"]):
        function.dataset.fail("is damaged: its numbers are not in IEEE 754 form")
    real = "<f" if form[0] == b"1" else ">f"
    ordinate = ("y", f"{real}{function.number_size}", (1 + function.is_complex,))
    layouts = [np.dtype([("x", f"{real}{size}"), ordinate]) for size in (4, 8)]
    size = len(function.data)
    layout = min(layouts, key=lambda record: abs(record.itemsize * function.length - size))
    if function.is_even:
        layout = np.dtype([ordinate])
    _check_count(function, size // layout.itemsize, spare=1)
    table = np.frombuffer(function.data, layout, function.length)
    return np.zeros(0) if function.is_even else table["x"], table["y"]


def _check_count(function: UffFunction, held: int, spare: int) -> None:
    if not function.length <= held <= function.length + spare:
        function.dataset.fail(
            f"is damaged: it claims {function.length:,} points but holds {held:,}"
        )


def _point(fields: str) -> UffPoint:
    node = _whole(fields[10:20])
    direction = _whole(fields[20:])
    axis = DIRECTIONS[abs(direction)] if abs(direction) < len(DIRECTIONS) else ""
    sign = "-" if direction < 0 else "+"
    return UffPoint(_text(fields[:10]), f"{node}{sign}{axis}" if node and axis else "")


def _axis(line: str) -> UffAxis:
    return UffAxis(_whole(line[:10]), _text(line[26:46]), _text(line[46:]))


def _whole(field: str) -> int:
    return int(field) if re.fullmatch(r" *-?\d+ *", field) else 0


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()
