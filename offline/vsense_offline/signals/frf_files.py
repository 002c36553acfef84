"""The FRFs and coherences among a file's columns, as the file has them.

In a universal file each is a function. Elsewhere an FRF is one column of complex numbers, or two
whose labels differ by a word such as re and im, or mag and phase: `a1/f1 re [g/N]`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsense.model import Array
from vsense_offline.signals.binary import uff_file
from vsense_offline.signals.binary.uff import OWN_SYSTEM, Uff
from vsense_offline.signals.clocks import rises
from vsense_offline.signals.formats import open_source
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import Column, Container, Source, listed
from vsense_offline.signals.text.delimited import Delimited

ORDINATES = {8: "m", 11: "m/s", 12: "m/s²"}  # UFF's specific data types
HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "rad/s": 0.5 / np.pi, "rpm": 1 / 60}
PARTS = {
    **dict.fromkeys(("re", "real"), "re"),
    **dict.fromkeys(("im", "imag", "imaginary"), "im"),
    **dict.fromkeys(("mag", "magnitude", "abs", "amp", "amplitude"), "mag"),
    **dict.fromkeys(("phase", "angle", "arg"), "phase"),
    **dict.fromkeys(("coh", "coherence", "gamma2"), "coherence"),
}
_PART = re.compile(rf"(?<![^\W_])({'|'.join(PARTS)})(?![^\W_])", re.IGNORECASE)
_FREQUENCY = re.compile(
    r"(?i)(freq\w*|fr[eé]quen\w+|f|fvec|hz|omega)([ _,/]+(in )?(k?hz|rad/s|rpm))?"
)


@dataclass(frozen=True, eq=False)
class Frf:
    number: int  # of its function or first column, from 1
    responses: tuple[str, ...]  # the names that its response answers to
    references: tuple[str, ...]
    unit: str
    force_unit: str
    hz: Array
    values: np.ndarray
    ends: tuple[str, str]  # the surest name of each, which pairs an FRF with its coherence
    is_coherence: bool


class _Spectrum(NamedTuple):
    """A column, with its label taken apart."""

    number: int
    name: str
    part: str
    unit: str
    aliases: tuple[str, ...]
    length: int | None


def are_frfs(source: Source) -> bool:
    """Whether the file holds FRFs and no time record."""
    if isinstance(source, Uff):
        kinds = {function.function_type for function in source.functions}
        return uff_file.FRF in kinds and uff_file.TIME_RESPONSE not in kinds
    clocks = [column.clock for column in source.columns if not (column.aside or column.unusable)]
    if any(clock.stamps is not None and not clock.guessed for clock in clocks):
        return False
    lengths = [(column.length or 0, bool(column.unusable)) for column in source.columns]
    if source.has_complex and max(lengths)[0] and not max(lengths)[1]:
        return False  # the longest array is real, so the spectra only come with a record
    spectra = _spectra(source)
    parts = {spectrum.part for spectrum in spectra}
    is_paired = {"re", "im"} <= parts or {"mag", "phase"} <= parts
    return source.has_complex or bool(is_paired and any(map(_is_frequency, spectra)))


def frf_file(path: Path, options: ReadOptions) -> tuple[list[Frf], list[str]]:
    """The FRFs and coherences, and notes on the file."""
    source = open_source(path, options, spectra=True)
    found = list(_functions(source) if isinstance(source, Uff) else _columns(source))
    if all(frf.is_coherence for frf in found):
        source.fail("holds no FRF (in a universal file, dataset 58 of function type 4)")
    return found, source.notes


def _functions(source: Uff) -> Iterator[Frf]:
    for number, function in enumerate(source.functions, 1):
        if function.function_type not in (uff_file.FRF, *uff_file.COHERENCES):
            continue
        labels = re.split(r"\s*/\s*", function.title, maxsplit=1)
        unit = function.ordinate.unit
        force_unit = function.denominator.unit
        if not force_unit:
            unit, force_unit = _split_unit(unit)
        if not (unit or source.is_si):
            unit = force_unit = OWN_SYSTEM
        hz, values = uff_file.points(function)
        if hz is None:
            hz = function.start + function.step * np.arange(function.length)
        yield Frf(
            number,
            tuple(filter(None, (*labels[:1], *function.response))),
            tuple(filter(None, (*labels[1:], *function.reference))),
            unit or ORDINATES.get(function.ordinate.data_type, ""),
            force_unit,
            hz * HERTZ.get(function.abscissa.unit.lower(), 1.0),
            values,
            (_surest(function.response, labels[:1]), _surest(function.reference, labels[1:])),
            is_coherence=function.function_type != uff_file.FRF,
        )


def _surest(point: uff_file.UffPoint, titles: list[str]) -> str:
    """A title such as `FRF` may stand for many points."""
    return f"{point.name} {point.place}".strip() or "".join(titles)


def _columns(source: Source) -> Iterator[Frf]:
    spectra = _spectra(source)
    values = _values(source, [spectrum.number - 1 for spectrum in spectra])
    groups: dict[tuple[str, bool, int], dict[str, _Spectrum]] = {}
    for spectrum in spectra:
        is_coherence = spectrum.part == "coherence"
        is_alone = not spectrum.name and (is_coherence or not spectrum.part)
        key = spectrum.name, is_coherence, spectrum.number * is_alone
        groups.setdefault(key, {})[spectrum.part] = spectrum
    axes = _frequency_columns(spectra, values)
    phaseless = []
    for (name, is_coherence, _), parts in groups.items():
        first = min(parts.values())
        axis = axes.get(first.length)
        if first is axis:
            continue
        joined, unit = _joined(parts, values)
        if joined is None:
            phaseless.append(name or str(first.number))
            continue
        if axis is None:
            source.fail(f"{name!r} has no frequencies; save them first, or name them `frequency`")
        hz = _hertz(source, axis, values[axis.number])
        if not (has_hz := np.isfinite(hz)).all():
            source.note("rows that have no frequency are left out")
        response, *reference = (word.strip() for word in name.split("/", 1))
        names = (response, *first.aliases), tuple(reference)
        lines = hz[has_hz], joined[has_hz]
        yield Frf(
            first.number,
            *names,
            *_split_unit(unit),
            *lines,
            (response, "".join(reference)),
            is_coherence,
        )
    if len(phaseless) + len(axes) + sum(key[1] for key in groups) >= len(groups):
        source.fail(
            f"the column {''.join(phaseless[:1])!r} has no phase; an FRF is a column of complex "
            "numbers, or a pair labelled as `a1/f1 re` and `a1/f1 im`"
        )
    if phaseless:
        source.note(f"columns without a phase are no FRFs: {listed([*map(repr, phaseless)])}")


def _spectra(source: Source) -> list[_Spectrum]:
    return [
        _spectrum(number, column)
        for number, column in enumerate(source.columns, 1)
        if (column.length or 2) > 1 and not re.search("text|one real|no values", column.unusable)
    ]


def _spectrum(number: int, column: Column) -> _Spectrum:
    """From labels such as `a1/f1 re [g/N]`, `Re(a1/f1)`, or `real` within the variable `H`."""
    label = f"{column.group} {column.label}" if column.label.lower() in PARTS else column.label
    label = re.sub(rf"^{_PART.pattern}\((.*?)\)", r"\2 \1", label, flags=re.IGNORECASE)
    name = label
    unit = column.unit.strip("[]")
    if stated := re.search(r"\[(.*)\]$|\((.*)\)$", label):
        name = label[: stated.start()]
        unit = (stated[1] or stated[2] or "").strip()
    part = ""
    for word in list(_PART.finditer(name))[-1:]:
        name = name[: word.start()] + name[word.end() :]
        part = PARTS[word[1].lower()]
    matrix = re.sub(r":\d+$", "", column.label)  # a matrix that holds one FRF answers to its name
    aliases = tuple(dict.fromkeys((*column.aliases, matrix)))
    return _Spectrum(number, name.strip(" _.:-"), part, unit, aliases, column.length)


def _values(source: Source, columns: list[int]) -> dict[int, np.ndarray]:
    """By each column's number."""
    if isinstance(source, Container):
        return {column + 1: source.values(column) for column in columns}
    table = np.concatenate(list(source.read(columns)))
    if isinstance(source, Delimited) and source.has_complex:
        table = table + 1j * source.imaginary_parts(table, columns)
    return {c + 1: table[: source.columns[c].length, place] for place, c in enumerate(columns)}


def _is_frequency(spectrum: _Spectrum) -> bool:
    is_named = _FREQUENCY.fullmatch(spectrum.name)
    return not spectrum.part and bool(
        is_named or (spectrum.unit and spectrum.unit.lower() in HERTZ)
    )


def _frequency_columns(
    spectra: list[_Spectrum], values: dict[int, np.ndarray]
) -> dict[int | None, _Spectrum]:
    """For each length, the real column that is named so, else the first real one that rises."""
    real = [s for s in spectra if not s.part and not np.nan_to_num(values[s.number].imag).any()]
    rising = [s for s in real if rises(values[s.number].real.astype(float))]
    return {s.length: s for s in reversed([*filter(_is_frequency, real), *rising])}


def _hertz(source: Source, axis: _Spectrum, values: np.ndarray) -> Array:
    endings = re.search(r"(?i)(khz|rad/s|rpm)$", axis.name)
    unit = (axis.unit or (endings[0] if endings else "")).lower()
    if axis.name.lower() == "omega" and not unit:
        unit = "rad/s"
    if unit not in HERTZ:
        source.fail(f"column {axis.number} is in {unit!r}; the frequencies of FRFs are in Hz")
    if not (unit or _is_frequency(axis)):
        source.note(f"column {axis.number} is taken for the frequency, in Hz")
    return np.asarray(values.real * HERTZ[unit], float)


def _joined(
    parts: dict[str, _Spectrum], values: dict[int, np.ndarray]
) -> tuple[np.ndarray | None, str]:
    """The values and their unit. None if there is no phase."""
    columns = {part: values[spectrum.number] for part, spectrum in parts.items()}
    if len({len(column) for column in columns.values()}) > 1:
        return None, ""
    if {"re", "im"} <= set(parts):
        return columns["re"] + 1j * columns["im"], parts["re"].unit
    if {"mag", "phase"} <= set(parts):
        size = columns["mag"].real
        unit = parts["mag"].unit
        if unit.lower() == "db":
            size = 10 ** (size / 20)
            unit = ""
        phase = columns["phase"].real
        stated = parts["phase"].unit.lower()
        in_radians = "rad" in stated or (not stated and not (abs(phase) > 6.3).any())
        return size * np.exp(1j * (phase if in_radians else np.radians(phase))), unit
    if "coherence" in parts:
        return columns["coherence"].real, ""
    if "" in parts and np.nan_to_num(columns[""].imag).any():
        return columns[""], parts[""].unit
    return None, ""


def _split_unit(unit: str) -> tuple[str, str]:
    """(m/s²)/N to its two parts. In m/s², the last stroke is the response's own."""
    if product := re.fullmatch(r"\(1/(.+?)\) ?\* ?\(?(.+?)\)?", unit):  # (1/N)*(m/s²)
        return product[2], product[1]
    top, stroke, bottom = unit.rpartition("/")
    if not stroke or re.match(r"s(ec)?\b|s[2²]|m$", bottom.strip()):
        return unit, ""
    return top.strip("() "), bottom.strip("() ")
