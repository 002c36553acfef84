"""Show what a model file or a recording holds.

Of a model: its channels, predicted accuracy, frequencies and warnings. Of a recording, with the
[offline] extra: its channels, units, rate, length and gaps, as they were understood.
"""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from types import ModuleType
from typing import Any

from vsense.errors import MissingExtra
from vsense.locating.places import LOCATE, HitPlaces
from vsense.model import Channel, Model
from vsense.model.file import load_model, model_hash
from vsense.support.columns import columns
from vsense.support.files import MODEL_FILE, RIG_FILE, is_of_kind

LISTED_FREQUENCIES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", type=Path, metavar="FILE", help="a model file (.vsm) or a recording"
    )
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    if recordings := _recordings():
        recordings.add_arguments(parser)


def _recordings() -> ModuleType | None:
    """The workstation tool's part of this command, where it is installed."""
    from importlib.metadata import entry_points  # slow on a Pi, where others import this module

    for entry in entry_points(group="vsense.inspect", name="recording"):
        with suppress(ModuleNotFoundError):
            module: ModuleType = entry.load()
            return module
    return None


def _is_recording(path: Path) -> bool:
    kinds = (MODEL_FILE, RIG_FILE)
    return path.is_file() and not any(
        path.suffix.lower() in kind.suffixes or is_of_kind(path, kind) for kind in kinds
    )


def run(args: argparse.Namespace) -> None:
    if _is_recording(args.model):
        if not (recordings := _recordings()):
            raise MissingExtra(f"{args.model}: not a model file, and a recording", "offline")
        recordings.show(args.model, args)
        return
    model = load_model(args.model)
    if args.json:
        print(json.dumps(describe(model), indent=2))
        return
    listed = ", ".join(f"{hz:.6g}" for hz in model.frequencies_hz[:LISTED_FREQUENCIES])
    more = ", ..." * (len(model.frequencies_hz) > LISTED_FREQUENCIES)
    size = f", {_dofs(model)} reduced DOFs" if model.reduced else ""
    print(f"{args.model}: model {model_hash(model)[:12]}{size}")
    print(f"Frequencies (Hz): {listed}{more}")
    print(summary(model))
    for warning in model.warnings:
        print(f"Warning: {warning}")


def describe(model: Model) -> dict[str, Any]:
    plain = ("method", "sample_rate", "delay", "lag", "states", "adc_data_rate", "frequencies_hz")
    return {
        "model_hash": model_hash(model),
        "dofs": _dofs(model),
        **{name: getattr(model, name) for name in plain},
        "settling": model.settling / model.sample_rate,
        "sensors": list(map(asdict, model.sensors)),
        "forces": list(map(asdict, model.forces)),
        "outputs": list(map(asdict, model.outputs)),
        "warnings": model.warnings,
        "provenance": model.provenance,
    }


def summary(model: Model) -> str:
    """The estimator and its channels, in a few lines."""
    lines = [columns(("sensor", "quantity", "at", "noise"), map(channel_row, model.sensors))]
    if model.estimates:
        settling = float(f"{model.settling / model.sample_rate:.2g}")
        heading = (
            f"Estimator: {model.method} at {model.sample_rate:g} Hz, "
            f"delay {model.delay * 1e3:g} ms, {model.states} states, settles in {settling:g} s"
        )
        header = "estimate", "quantity", "at", "predicted error"
        lines = [heading, *lines, "", columns(header, map(channel_row, model.estimates))]
    if LOCATE in model.extras:
        places = HitPlaces.of(model)
        low, high = places.window.band
        lines += ["", f"Locates {places.name!r} at {places.count:,} places, {low:g} to {high:g} Hz"]
    return "\n".join(lines)


def _dofs(model: Model) -> int:
    return len(model.reduced.get("mass", ()))


def channel_row(channel: Channel) -> tuple[str, ...]:
    point = f"({', '.join(f'{x + 0.0:.4g}' for x in channel.point)})" if channel.point else ""
    place = f"{point} {channel.direction or ''}".strip()
    std = "-" if channel.std is None else f"{float(f'{channel.std:.2g}'):g} {channel.unit}"
    return channel.name, channel.quantity, place or "-", std
