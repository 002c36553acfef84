"""Formats that need only a function from a path to its channels, mostly over another's library."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from vsense_offline.signals.adapters import dewesoft, mdf, miniseed, openfast, parquet, peer, rpc
from vsense_offline.signals.adapters.loaded import LoadedChannel


class Adapter(NamedTuple):
    kind: str
    signature: bytes  # a pattern for the start of the file
    load: Callable[[Path], Iterable[LoadedChannel]]
    suffixes: tuple[str, ...] = ()  # which stand in for the signature
    library: str = ""
    extra: str = ""  # which installs the library


ADAPTERS = (
    Adapter("Parquet", rb"PAR1[\0-\x1f]", parquet.load, (), "pyarrow.parquet", "parquet"),
    Adapter("MDF", rb"(MDF     |UnFinMF )\d\.\d", mdf.load, (), "asammdf", "mdf"),
    Adapter(
        "Dewesoft",
        b"MULTI_STREAM_FILE",
        dewesoft.load,
        dewesoft.SUFFIXES,
        "dwdatareader",
        "dewesoft",
    ),
    Adapter(
        "miniSEED", miniseed.SIGNATURE, miniseed.load, miniseed.SUFFIXES, "pymseed", "miniseed"
    ),
    Adapter("RPC III", rb"FORMAT[\0 ]{26}(BINARY|ASCII)", rpc.load),
    Adapter("OpenFAST", rb"(?s)[\1-\4]\0.*Time  .*\(s(ec)?\) ", openfast.load, (".outb",)),
    Adapter("PEER", rb"(?i)(.*\n){3}.*\bNPTS\b.*\bDT\b", peer.load),
)


def adapter_for(path: Path, head: bytes) -> Adapter | None:
    for adapter in ADAPTERS:
        if re.match(adapter.signature, head) or path.suffix.lower() in adapter.suffixes:
            return adapter
    return None
