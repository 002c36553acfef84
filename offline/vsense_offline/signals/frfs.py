"""Measured frequency response functions, from any file that may hold a recording, in SI units."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from vsense.errors import InputError, suggestion
from vsense.model import Array, Channel
from vsense_offline.numerics.arrays import Complex
from vsense_offline.signals import units
from vsense_offline.signals.formats import open_source
from vsense_offline.signals.frf_files import Frf, are_frfs, frf_file
from vsense_offline.signals.options import DECIMAL_MARKS, ReadOptions

ROUNDING = 1e-3  # by which a coherence may pass 0 or 1
# How often each quantity differentiates a length, for FRFs that were integrated or differentiated.
MOTIONS = {"m": 0, "m/s": 1, "m/s²": 2}


class ForceFrfs(NamedTuple):
    hz: Array  # (lines,)
    values: Complex  # (lines, responses): each response's SI unit per the force's
    coherence: Array | None  # the same shape, and NaN where the file has none


def holds_frfs(path: Path, sheet: str | None = None) -> bool:
    """False for a recording, and for a file that cannot be opened."""
    for decimal in (None, *DECIMAL_MARKS):  # the labels tell, whichever mark is meant
        with suppress(InputError):
            return are_frfs(
                open_source(path, ReadOptions(decimal=decimal, sheet=sheet), spectra=True)
            )
    return False


def read_frfs(
    path: Path,
    responses: Sequence[Channel],
    forces: Sequence[Channel],
    options: ReadOptions,
    force: str | None = None,
) -> tuple[dict[str, ForceFrfs], list[str]]:
    """By force, its FRFs to the responses; and notes.

    FRFs that name no force belong to `force`, or to the only one.
    """
    labels = [options.columns.get(channel.name, channel.name) for channel in forces]
    functions, notes = frf_file(path, options)
    functions = [_with_reference(function, labels) for function in functions]
    frfs = [function for function in functions if not function.is_coherence]
    coherences = [function for function in functions if function.is_coherence]
    reader = _FrfReader(path, frfs, coherences, options, notes)
    default = force or (forces[0].name if len(forces) == 1 else None)
    references = {frf.references for frf in reader.frfs}
    found = {}
    for channel in forces:
        wanted = _key(options.columns.get(channel.name, channel.name))
        own = [frf for frf in reader.frfs if wanted in map(_key, frf.references)]
        if not own and channel.name == default and len(references) == 1:
            own = reader.frfs
        if own and force in (None, channel.name):
            found[channel.name] = reader.matrix(own, responses, channel)
    if not found:
        named = sorted({names[0] for names in references if names})
        reader.fail(
            f"holds no FRF for the force {' or '.join(repr(f.name) for f in forces)}; "
            + (f"its references are {', '.join(named)}: " if named else "")
            + "give the test's `force`, or name the reference in its `column`"
        )
    return found, [f"{path}: {note}" for note in dict.fromkeys(reader.notes)]


def _with_reference(frf: Frf, forces: Sequence[str]) -> Frf:
    """A label may end in its force with no stroke between them, as `a1_f1` or `H_a1_f1`."""
    pattern = rf"(?:(?:h|frf)[_ ])?(.+?)[_ :.-]+({'|'.join(map(re.escape, forces))})"
    if frf.references or not (parts := re.fullmatch(pattern, "".join(frf.responses[:1]), re.I)):
        return frf
    responses = parts[1], *frf.responses
    return replace(frf, responses=responses, references=(parts[2],), ends=(parts[1], parts[2]))


@dataclass(frozen=True, eq=False)
class _FrfReader:
    path: Path
    frfs: list[Frf]
    coherences: list[Frf]
    options: ReadOptions
    notes: list[str]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: {cause}")

    def matrix(self, own: list[Frf], responses: Sequence[Channel], force: Channel) -> ForceFrfs:
        chosen = [self._find(own, response.name) for response in responses]
        hz = chosen[0].hz
        if any(frf.hz.shape != hz.shape or not np.allclose(frf.hz, hz) for frf in chosen):
            self.fail(f"the FRFs of {force.name!r} differ in their frequencies")
        columns = [
            frf.values * self._factor(frf.unit, r, hz) / self._factor(frf.force_unit, force, hz)
            for frf, r in zip(chosen, responses, strict=True)
        ]
        values = np.column_stack(columns)
        usable = np.asarray(np.isfinite(values).all(axis=1))
        if not usable[hz > 0].all():
            self.fail(f"an FRF of {force.name!r} has no value at {hz[~usable][-1]:g} Hz")
        coherence = np.column_stack([self._coherence(frf) for frf in chosen])[usable]
        return ForceFrfs(
            hz[usable], values[usable], None if np.isnan(coherence).all() else coherence
        )

    def _coherence(self, frf: Frf) -> Array:
        """That which names the FRF's response and force. One that names nothing follows its FRF."""
        found = [coherence for coherence in self.coherences if self._is_pair(frf, coherence)]
        found = [c for c in found if c.hz.shape == frf.hz.shape and np.allclose(c.hz, frf.hz)]
        found = [coherence for coherence in found if coherence.ends[1]] or found
        if len(found) != 1:
            return np.full(len(frf.hz), np.nan)
        values = found[0].values.real
        if ((values < -ROUNDING) | (values > 1 + ROUNDING)).any():
            self.notes.append("a coherence that is not between 0 and 1 is left out")
            return np.full(len(frf.hz), np.nan)
        return values.clip(0, 1)

    def _is_pair(self, frf: Frf, coherence: Frf) -> bool:
        response, reference = coherence.ends
        if not response:
            before = [other for other in self.frfs if other.number < coherence.number]
            return frf is (before or self.frfs)[-1]
        return _key(response) == _key(frf.ends[0]) and _key(reference) in ("", _key(frf.ends[1]))

    def _find(self, own: list[Frf], name: str) -> Frf:
        wanted = self.options.columns.get(name, name)
        found = [frf for frf in own if _key(wanted) in map(_key, frf.responses)]
        found = found or [frf for frf in own if str(frf.number) == wanted]
        if len(found) > 1:
            self.fail(f"{len(found)} FRFs answer to {wanted!r}; give the number of one in `column`")
        if not found:
            hint = suggestion(wanted, [label for frf in own for label in frf.responses[:1]])
            self.fail(f"no FRF of the response {wanted!r}; name or number one in `column` ({hint})")
        return found[0]

    def _factor(self, stated: str, channel: Channel, hz: Array) -> Complex | float:
        name, scale = channel.name, self.options.scales.get(channel.name)
        unit = self.options.units.get(name, stated)
        if not units.is_stated(unit):
            if scale is None:
                self.notes.append("FRFs that state no unit are taken to be in SI units")
            return scale or 1.0
        if len(sizes := units.factors(unit, channel.unit)) == 1:
            return sizes.pop() * (scale or 1.0)
        base = units.si_unit(unit)
        if base in MOTIONS and channel.unit in MOTIONS:
            self.notes.append(f"{name}: its FRF is converted from {unit} to {channel.unit}")
            rates = 2j * np.pi * np.where(hz > 0, hz, np.nan)
            size = min(units.factors(unit, base)) * (scale or 1.0)
            with np.errstate(invalid="ignore"):
                return np.asarray(size * rates ** (MOTIONS[channel.unit] - MOTIONS[base]))
        if scale is None or units.quantity_of(unit):
            self.fail(
                f"{name!r} is in {unit!r} but needs {channel.unit!r}; give its `unit` or `scale`"
            )
        return scale


def _key(name: str) -> str:
    return re.sub(r"\s+", " ", name.casefold().strip())
