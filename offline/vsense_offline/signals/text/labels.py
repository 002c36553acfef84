"""Which of the lines above a table holds its labels, and which its units."""

import re

from vsense_offline.signals import cells, units
from vsense_offline.signals.clocks import named_clock
from vsense_offline.signals.source import Column, TimeBase
from vsense_offline.signals.stated import UNIT_KEY
from vsense_offline.signals.text.table import WHITESPACE, filled_width, split

MOST_LINES = 200  # that are looked at, upwards from the numbers
_COMMENT = r"^\ufeff?(#|%|//{})+ *"
_LABELS_TITLE = r"(?i)(headers?|columns?|fields?|(channel ?)?(names?|titles?)|channels):?"
_NAMES_KEY = re.compile(r"(?i)(ch|trace) ?(name|名称)")  # it stands above the times
_SETTING = re.compile(r"[^=(\[]*(\s[=:]|=\s)")  # `CH2_ID = E` is not three labels
_STATEMENT = re.compile(r"\w(: | ?= ?)\S|:$")


def labels_and_units(
    above: list[str], separator: str, numeric: list[int], width: int
) -> tuple[list[str], list[str], list[str]]:
    """The labels, the units, and the lines with these two left blank."""
    rows = {
        index: row
        for index in range(len(above))[-MOST_LINES:]
        if _is_filled(row := _split(above[index], separator, numeric[-1] + 1), numeric)
        and not (separator == WHITESPACE and _SETTING.match(above[index]))
    }
    if not rows:
        return [], [], above
    titled = [index for index, row in rows.items() if re.fullmatch(UNIT_KEY + ":?", row[0])]
    unit_rows = [index for index, row in rows.items() if _holds_units(row, numeric)]
    following = dict(zip(rows, list(rows)[1:], strict=False))

    plain = [i for i in rows if i not in unit_rows and not _is_comment(above[i], separator)]

    def likeness(index: int) -> tuple[int, int]:
        row, named = rows[index], [cell for cell in rows[index] if cell]
        is_units = index in titled or index in unit_rows
        is_prose = any(map(_is_prose, row[: numeric[-1] + 1]))
        score = 4 * (
            named_clock(list(map(Column, row))) != TimeBase() and not (is_units or is_prose)
        )
        score += 3 * (following.get(index) in unit_rows) - 3 * is_units - 5 * is_prose
        score += 2 * (numeric[-1] < filled_width(row) <= width)
        score += 6 * bool(_NAMES_KEY.fullmatch(row[0]))
        score -= _is_comment(above[index], separator) * (4 if index < max(plain, default=0) else 1)
        score += 2 * any(map(_has_unit, named[:50]))
        return score - 3 * any(map(cells.is_number, named[:50])), index

    at = max(rows, key=likeness)
    below = [index for index in unit_rows if index > at] + [i for i in titled if i != at]
    below += [i for i in unit_rows if i < at and _holds_units(rows[i], numeric, share=1)]
    after = following.get(at)
    if after and not _is_comment(above[after], separator) and _may_be_units(rows[after]):
        below.append(after)  # unknown units are refused later, never ignored
    whole = [i for i in unit_rows if i > at and all(map(units.is_known, filter(None, rows[i])))]
    unit_at = next(iter(whole + sorted(below, key=lambda index: index not in titled)), None)
    unit_row = [] if unit_at is None else [re.sub(r"^CH\d:", "", cell) for cell in rows[unit_at]]
    if unit_at in titled:
        shifted = filled_width(unit_row) > max(width, len(rows[at])) or width == 1
        unit_row = unit_row[1:] if shifted else ["", *unit_row[1:]]
        is_clock = (
            _NAMES_KEY.fullmatch(rows[at][0]) or named_clock([Column(rows[at][0])]) != TimeBase()
        )
        if not shifted and 0 in numeric and not is_clock:
            unit_at, unit_row = None, []  # `Unit,mm` speaks of the signals, not of column 2
    remarks = ["" if index in (at, unit_at) else line for index, line in enumerate(above)]
    if _STATEMENT.search(above[at]) and likeness(at)[0] < 0:
        return [], unit_row, above
    labels, beyond = rows[at][: numeric[-1] + 1], rows[at][numeric[-1] + 1 :]
    if any(map(_is_prose, beyond)):  # settings after the labels
        remarks[at], beyond = ",".join(beyond), []
    return labels + beyond, unit_row, remarks


def _is_prose(cell: str) -> bool:
    """Unlike `Run 1: Force (N)`."""
    is_label = re.search(r": [^\W\d][^:]*[)\]]$", cell) and _has_unit(cell)
    return bool(_STATEMENT.search(cell) and not is_label) or cell.count(" ") > 7


def _split(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(_comment(separator), "", line)
    if separator == WHITESPACE and len(split(line, separator)) != width:
        line = (
            re.sub(_LABELS_TITLE + " +", "", line, count=1)
            if re.match(_LABELS_TITLE, line)
            else line
        )
        apart = re.split(r"\s{2,}|\t", line.strip())
        return apart if len(apart) == width else re.split(r"\s+(?![\s(\[])", line.strip())
    spaced = re.split(r" +(?![ (\[])", line.strip())
    if len(spaced) == width > 1 and separator not in line and all(map(_has_unit, spaced)):
        return spaced  # `Time[s] Accel[g]`, typed above a table with tabs
    # A leading apostrophe keeps a spreadsheet from taking the name for a formula.
    row = [re.sub(r"^'(?=[-=+@])", "", cell) for cell in split(line, separator)]
    if filled_width(row) > width and re.fullmatch(_LABELS_TITLE, row[0]):
        return row[1:]
    if row and (title := re.match(_LABELS_TITLE + "(?<=:) *", row[0])):
        row[0] = row[0][title.end() :]
    return row


def _has_unit(label: str) -> bool:
    return units.is_known(units.split_label(label)[1])


def _comment(separator: str) -> str:
    return _COMMENT.format("" if separator == ";" else "|;")


def _is_comment(line: str, separator: str) -> bool:
    return bool(re.match(_comment(separator), line))


def _is_filled(row: list[str], numeric: list[int]) -> bool:
    """False for a short line, and for a title that a spreadsheet has padded with separators."""
    return len(row) > numeric[-1] and any(row[column] for column in numeric[1:] or numeric)


def _holds_units(row: list[str], numeric: list[int], share: float = 0.5) -> bool:
    if row[0] == "TS":  # Campbell's time stamp; its users make up the other units
        return True
    stated = [row[column] for column in numeric if units.is_stated(row[column])]
    if any(not units.is_known(c) and _has_unit(c) for c in stated[:50]):
        return False  # `count,probe (mm)`
    known = sum((units.is_known(c) and not c.isdigit()) or c[0] in "([" for c in stated)
    return known >= share * len(stated)


def _may_be_units(row: list[str]) -> bool:
    return not any(_STATEMENT.search(c) or c.count(" ") > 1 or cells.seconds(c) for c in row)
