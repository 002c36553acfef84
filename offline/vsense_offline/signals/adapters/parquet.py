"""Apache Parquet tables, through pyarrow. Metadata may give the rate and each column's unit."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense_offline.signals.adapters.loaded import LoadedChannel
from vsense_offline.signals.source import MAX_BYTES
from vsense_offline.signals.stated import UNIT_KEY, named_step

UNNAMED_INDEX = "__index_level_"  # of pandas


def load(path: Path) -> Iterator[LoadedChannel]:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    pyarrow.set_memory_pool(pyarrow.system_memory_pool())  # the others reserve gigabytes
    with ParquetFile(path, pre_buffer=False) as file:
        if 8 * file.metadata.num_rows * file.metadata.num_columns > MAX_BYTES:
            raise InputError(f"{path}: unpacks to over 1 GiB, the limit for Parquet; use CSV")
        table = file.read(use_threads=False).flatten()
    about = _texts(table.schema.metadata)
    about |= json.loads(about.get("PANDAS_ATTRS", "{}"))
    step = next(filter(None, (named_step(key, value) for key, value in about.items())), None)
    # pandas stores its index last. It is often the times, which are looked for first.
    index = json.loads(about.get("pandas", "{}")).get("index_columns", [])
    columns = zip(table.schema, table.columns, strict=True)
    for field, column in sorted(columns, key=lambda pair: pair[0].name not in index):
        values = _numbers(column)
        described = _texts(field.metadata).items()
        unit = next((unit for key, unit in described if re.fullmatch(UNIT_KEY, key)), "")
        is_row_number = field.name.startswith(UNNAMED_INDEX) and values.dtype.kind == "i"
        aside = "numbers the rows" * is_row_number
        yield LoadedChannel(field.name, values, unit, step, aside=aside)


def _numbers(column: Any) -> np.ndarray:
    """Or time stamps, or durations. Anything else gives an empty array of text."""
    import pyarrow as arrow

    kind = column.type
    if arrow.types.is_decimal(kind) or arrow.types.is_boolean(kind):
        column = column.cast(arrow.float64())
    elif arrow.types.is_time(kind):
        column = column.cast(arrow.time64("ns")).cast(arrow.int64()).cast(arrow.duration("ns"))
    elif kind in (arrow.string(), arrow.large_string()):
        for zone in (None, "UTC"):
            with suppress(arrow.ArrowInvalid):
                return np.asarray(column.cast(arrow.timestamp("ns", zone)).to_numpy())
    return column.to_numpy() if arrow.types.is_primitive(column.type) else np.zeros(0, str)


def _texts(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    pairs = (metadata or {}).items()
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in pairs}
