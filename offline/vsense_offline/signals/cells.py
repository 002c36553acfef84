"""One cell of a text table: a number, a time of day, a missing value, or something else."""

import math
import re
import unicodedata
from collections.abc import Iterable

from vsense_offline.signals.dates import seconds

_MISSING = re.compile(
    r"|-+|\++|\?|n/?a|null|none|[-+]?(nan|inf|infinity|∞|1[.,]#\w+)|#[\w/]+[!?]?", re.IGNORECASE
)
COMPLEX = re.compile(r"\d ?[-+]{1,2} ?[\d.,]{1,30}(e[-+]?\d+)?[ij]\b", re.IGNORECASE)
_COMPLEX_CELL = {  # by whether a comma may be the decimal mark
    has_comma: re.compile(
        rf"(?i)(?<![\w.+-])\(?(?:(?P<real>[-+]?{size}) ?(?=[-+]))?"
        rf"(?:\+(?=-))?(?P<sign>[-+]?)(?(real) ?)(?P<imaginary>{size})[ij]\b\)?"
    )
    for has_comma, size in enumerate(
        rf"(?:nan|\d+{mark}?\d*|{mark}\d+)(?:e[-+]?\d+)?" for mark in (r"\.", "[.,]")
    )
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+(\{mark}\d*)?|\{mark}\d+)([ed][-+]?\d+)?", re.IGNORECASE)
    for mark in _OTHER_MARK
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([ '’{other}]\d{{3}})+(\{mark}\d*)?")
    for mark, other in _OTHER_MARK.items()
}


def parse(cell: str, mark: str, *, sure: bool = False, dates: str | None = None) -> float | None:
    """The value of a cell whose decimal mark is `mark`: NaN if missing, None if it is no number.

    `1,234` is taken for thousands only if the user made `sure` of the mark.
    """
    cell = _tidy(cell)
    if _PLAIN[mark].fullmatch(cell):
        return float(cell.replace(mark, ".").lower().replace("d", "e"))
    if _MISSING.fullmatch(cell):
        return math.nan
    if cell.startswith("(") and cell.endswith(")") and mark in cell and cell[1].isdigit():
        size = parse(cell[1:-1], mark, sure=sure)  # a spreadsheet's way to write a negative
        return None if size is None else -size
    if _GROUPED[mark].fullmatch(cell) and (sure or not _EITHER_WAY.fullmatch(cell)):
        return float(re.sub(rf"[^-\d{mark}]", "", cell).replace(mark, "."))
    return seconds(cell, dates)


def part_of(line: str, imaginary: bool) -> str:
    """A line with one part in place of each complex number, such as `(1+2j)` or `1 - 2i`."""

    def part(cell: re.Match[str]) -> str:
        return cell["sign"] + cell["imaginary"] if imaginary else cell["real"] or "0"

    return _COMPLEX_CELL[";" in line or "\t" in line].sub(part, line)


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    values = (parse(cell, mark) for mark in _OTHER_MARK)
    return any(value is not None and not math.isnan(value) for value in values)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(_tidy(cell)))


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        marks = [mark for mark in _OTHER_MARK if parse(cell, mark, sure=True) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def with_either_mark(cell: str) -> float | None:
    """The value of a cell that can be read in only one way, whichever mark that takes."""
    mark = proven_mark([cell])
    return parse(cell, mark) if mark else None


def reads_either_way(cell: str) -> bool:
    return bool(_EITHER_WAY.fullmatch(_tidy(cell)))


def last_digit(cell: str) -> float:
    """What a unit in the last printed place is worth."""
    digits, _, exponent = cell.lower().replace(",", ".").partition("e")
    return 10.0 ** min(300, int(exponent[:5] or 0) - len(digits.partition(".")[2]))


def _tidy(cell: str) -> str:
    if not cell.isascii():
        if re.search("[²³¹⁰-⁹½¼¾]", cell):  # normalising would make 10² into 102
            return cell
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\ufeff", "")
    cell = cell.strip()
    return cell[0] + cell[1:].lstrip() if cell.startswith(("+ ", "- ")) else cell
