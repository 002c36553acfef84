"""Apache Parquet tables, through pyarrow. Metadata may give the rate and each column's unit."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense_offline.signals.adapters.loaded import LoadedChannel
from vsense_offline.signals.source import MAX_BYTES
from vsense_offline.signals.stated import UNIT_KEY, named_step

PANDAS_INDEX = "__index_level_0__"


def load(path: Path) -> Iterator[LoadedChannel]:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # the others reserve gigabytes
    with ParquetFile(path, pre_buffer=False) as file:
        if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES:
            raise InputError(f"{path}: unpacks to over 1 GiB, the limit for Parquet; use CSV")
        table = file.read(use_threads=False)
    about = _texts(table.schema.metadata)
    about |= json.loads(about.get("PANDAS_ATTRS", "{}"))
    step = next(filter(None, (named_step(key, value) for key, value in about.items())), None)
    columns = zip(table.schema, table.columns, strict=True)
    for field, column in sorted(columns, key=lambda pair: pair[0].name != PANDAS_INDEX):
        if pyarrow.types.is_decimal(field.type) or pyarrow.types.is_boolean(field.type):
            column = column.cast(pyarrow.float64())
        is_numeric = pyarrow.types.is_primitive(column.type)
        units = (
            unit for key, unit in _texts(field.metadata).items() if re.fullmatch(UNIT_KEY, key)
        )
        values = column.to_numpy() if is_numeric else np.zeros(0, str)
        yield LoadedChannel(field.name, values, next(units, ""), step)


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    pairs = (metadata or {}).items()
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in pairs}
