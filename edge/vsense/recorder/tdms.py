"""Any TDMS file, read in slices and as far as it is whole."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from nptdms import TdmsFile
from nptdms.log import log_manager

from vsense.errors import InputError
from vsense.recorder.plain import PlainRows
from vsense.recorder.segments import FileStart, find_intact

# npTDMS looks through all the channels to find a slice of each, so a file of many is loaded whole.
MANY_CHANNELS = 100
MOST_LOADED = 2**28  # bytes


class TdmsChannels:
    """`channels` are npTDMS's, for their names and properties. `damage` says what was lost.

    `warnings` gathers what npTDMS logs about the data.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        with ExitStack() as stack, self.parsing():
            # Given a path, npTDMS would trust an index file beside it, which may be out of date.
            file = stack.enter_context(path.open("rb"))
            intact = find_intact(file)
            if not intact.segments:
                raise ValueError("its first header is missing, or claims more than the file holds")
            try:
                self._plain: PlainRows | None = PlainRows(file, intact)
            except ValueError:
                self._plain = None
            size = intact.segments[0].end if self._plain else intact.size
            tdms = TdmsFile.open(FileStart(file, size))
            count = sum(len(group) for group in tdms.groups())
            if count > MANY_CHANNELS and size < MOST_LOADED and not self._plain:
                tdms = TdmsFile.read(FileStart(file, size))
            self.properties = dict(tdms.properties)
            self.groups = {group.name: group.properties for group in tdms.groups()}
            self.channels = [channel for group in tdms.groups() for channel in group.channels()]
            self.damage = intact.damage
            for channel in self.channels:
                if len(channel) > size:
                    raise ValueError(f"{channel.path} claims {len(channel):,} values")
            self.close = stack.pop_all().close

    def length(self, channel: Any) -> int:
        if self._plain and channel.path in self._plain.paths:
            return self._plain.rows
        return len(channel)

    def read(self, channel: Any, start: int, stop: int) -> Any:
        if self._plain and channel.path in self._plain.paths:
            return self._plain.read(channel.path, start, stop)
        with self.parsing():
            return channel.read_data(start, max(0, stop - start))

    @contextmanager
    def parsing(self) -> Iterator[None]:
        """Whatever goes wrong inside is laid to the file."""

        def keep(record: logging.LogRecord) -> bool:
            self.warnings.append(record.getMessage())
            return False

        log_manager.console_handler.addFilter(keep)
        try:
            yield
        except (InputError, OSError):
            raise
        except Exception as error:  # npTDMS raises bare Exceptions, among others
            cause = " ".join(str(error).split())[:100]
            raise InputError(f"{self.path}: damaged, or not a TDMS recording: {cause}") from None
        finally:
            log_manager.console_handler.removeFilter(keep)
