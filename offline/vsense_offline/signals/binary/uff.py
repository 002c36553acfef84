"""Universal files: each dataset 58 or 58b is a column."""

from dataclasses import replace
from math import floor, log10
from pathlib import Path

import numpy as np

from vsense.recorder import SAMPLE
from vsense_offline.fe_files.universal import CutShort, UniversalDataset, datasets
from vsense_offline.signals import units
from vsense_offline.signals.binary import uff_file
from vsense_offline.signals.binary.uff_file import TIME_RESPONSE, UffFunction
from vsense_offline.signals.source import Column, Container, TimeBase

UNITS = 164
SI = b"1"
TIME_AXIS = 17
OWN_SYSTEM = "the file's own system of units"


class Uff(Container):
    """After the functions comes a column of times for each one that is unevenly spaced."""

    kind = "UFF"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.limit_size(path.stat().st_size)
        found = self._datasets()
        sets = [dataset for dataset in found if dataset.kind == uff_file.FUNCTION]
        self.limit_columns(len(sets))
        if not sets:
            self.fail(
                "is cut short within its first function" if self.notes else "holds no dataset 58"
            )
        systems = [dataset for dataset in found if dataset.kind == UNITS]
        self.is_si = all(bytes(system.body[:10]).strip() == SI for system in systems)
        self.functions = [uff_file.function(dataset) for dataset in sets]
        self.abscissas: list[UffFunction] = []
        self.columns = [self._column(function) for function in self.functions]
        self.columns += [
            Column("", f.abscissa.unit or "s", length=f.length) for f in self.abscissas
        ]

    def values(self, column: int) -> np.ndarray:
        if column < len(self.functions):
            return uff_file.points(self.functions[column])[1]
        return np.asarray(uff_file.points(self.abscissas[column - len(self.functions)])[0])

    def _datasets(self) -> list[UniversalDataset]:
        found: list[UniversalDataset] = []
        try:
            found.extend(datasets(self.path))
        except CutShort:
            self.note(f"the file is cut short or damaged after dataset number {len(found)}")
        return found

    def _column(self, function: UffFunction) -> Column:
        response = function.response
        ordinate = function.ordinate
        names = function.title, response.name, ordinate.label, response.place
        label, *aliases = [name for name in names if name] or [""]
        unit = ordinate.unit or units.split_label(ordinate.label)[1]
        if not (unit or self.is_si):
            unit = OWN_SYSTEM
        kind = function.function_type
        in_time = function.abscissa.data_type == TIME_AXIS or units.factors(
            function.abscissa.unit, "s"
        )
        if function.is_complex or not (kind == TIME_RESPONSE or (not kind and in_time)):
            unusable = f"is no time record but a function of type {kind}"
        else:
            unusable = self.too_short(function.length)
        clock = TimeBase() if unusable else self._clock(function)
        column = Column(label, unit, clock, "", tuple(aliases), unusable, function.length)
        return replace(column, is_si=function.remark == f"vsense {SAMPLE}")  # our own flags

    def _clock(self, function: UffFunction) -> TimeBase:
        if not function.is_even:
            self.abscissas.append(function)
            return TimeBase(stamps=len(self.functions) + len(self.abscissas) - 1)
        unit = function.abscissa.unit or "s"
        if not (sizes := units.factors(unit, "s")):
            return TimeBase(unclear=f"{function.title!r} gives its times in {unit!r}")
        size = sizes.pop()
        step = size * function.step
        if 0 < step < 1:
            step = self.unrounded(step, last_digit=10.0 ** (floor(log10(step)) - 5))
        return TimeBase(start=size * function.start, step=step or None)
