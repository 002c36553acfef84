"""The `vsense` command.

A subcommand is a module with `add_arguments(parser)` and `run(args)`; its docstring is its help.
The other packages add theirs through entry points. Only the one that is called is imported.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

from vsense.errors import MissingExtra, VsenseError, suggestion
from vsense.support.console import as_command
from vsense.version import __version__

# Under each heading of the help, name: (summary, the extra that it needs)
GROUPS = {
    "Try it with no hardware": {
        "demo": ("stream the bundled cantilever through the simulated ADC", "offline"),
        "simulate": ("stream a simulated structure, or write a recording of it", "offline"),
    },
    "Make a model file": {
        "build": ("compile a rig file into a model file", "offline"),
        "calibrate": ("fit a rig to frequencies, a tap test, or a record at work", "offline"),
    },
    "Work on files": {
        "inspect": ("show what a model file or a recording holds", ""),
        "replay": ("estimate forces and responses from a recording", "offline"),
        "fatigue": ("count the stress cycles in a file, and sum their damage", "offline"),
        "map": ("find the stress and damage of a whole surface, and its hot spots", "offline"),
        "events": ("find the events and alarms in a file", "offline"),
        "locate": ("find when, where and how hard a structure was hit", "offline"),
        "export": ("convert a recording to CSV or UFF58", "offline"),
    },
    "Run a station": {
        "deploy": ("install the daemon and a model file on one Pi or several", "offline"),
        "doctor": ("check a station and its converter, with a remedy for each finding", "pi"),
        "zero": ("measure the offsets of sensors at rest", "pi"),
        "acquire": ("record the wired channels, with no model file", "record"),
        "run": ("run the daemon, which publishes live estimates", "pi"),
        "keys": ("make CURVE keys for publishing on a network", ""),
    },
    "Follow a live stream": {
        "watch": ("print live estimates", ""),
        "dashboard": ("plot a stream or a recording in a browser", "offline"),
        "record": ("store a stream in TDMS files", "record"),
        "monitor": ("publish a stream's summaries, events, alarms and fatigue damage", ""),
    },
}
COMMANDS = {name: entry for group in GROUPS.values() for name, entry in group.items()}
_BUILT_IN = ("inspect", "run", "doctor", "zero", "acquire", "keys", "watch", "record", "monitor")
# Their matrices are far too small for BLAS threads, whose wake-ups only add jitter.
_SINGLE_THREADED = (*_BUILT_IN, "simulate", "demo", "replay")


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or unit may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    chosen = _top_parser().parse_args(argv)
    try:
        with as_command(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _run(chosen.command, chosen.arguments)
    except VsenseError as error:
        return _fail(str(error))
    except BrokenPipeError:  # as in `vsense watch | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("out of memory")
    except KeyboardInterrupt:
        return 130


def _top_parser() -> argparse.ArgumentParser:
    listing = []
    for heading, group in GROUPS.items():
        listing.append(f"{heading}:")
        listing.extend(f"  {name:<11}{summary}" for name, (summary, _) in group.items())
        listing.append("")
    parser = argparse.ArgumentParser(
        prog="vsense",
        usage="vsense [--version] COMMAND ...",
        description="Virtual sensing of structural vibration. Start with `vsense demo`.",
        epilog="\n".join([*listing, "`vsense COMMAND --help` describes each."]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"vsense {__version__}")
    parser.add_argument("command", nargs="?", help=argparse.SUPPRESS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    return parser


def _run(name: str | None, arguments: list[str]) -> int:
    if name is None:
        _top_parser().print_help(sys.stderr)
        return 2
    if name in _SINGLE_THREADED:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        command = _load(name)
        parser = argparse.ArgumentParser(
            prog=f"vsense {name}",
            description=command.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_arguments(parser)
        return command.run(parser.parse_args(arguments)) or 0
    except ModuleNotFoundError as error:
        extra = COMMANDS.get(name, ("", ""))[1]
        if not extra:
            raise
        raise MissingExtra(f"{error.name} is missing: `vsense {name}`", extra) from None


def _load(name: str) -> ModuleType:
    if name in _BUILT_IN:
        return import_module(f"vsense.commands.{name}")
    from importlib.metadata import entry_points  # slow on a Pi, and the daemon can do without

    for entry in entry_points(group="vsense.commands", name=name):
        module: ModuleType = entry.load()
        return module
    if name in COMMANDS:
        raise MissingExtra(f"`vsense {name}`", COMMANDS[name][1])
    raise VsenseError(f"unknown command {name!r}; {suggestion(name, COMMANDS)}")


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """A library's warning, in one line and without its source code."""
    text = " ".join(str(message).split())
    if issubclass(category, RuntimeWarning) and "encountered in" in text:  # numpy's wording
        text = "a calculation left the range of numbers; check the sizes and units of the inputs"
    print(f"vsense: note: {text}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"vsense: {message}", file=sys.stderr)
    return 1
