"""What each sensor gives at rest, through any converter: its level, its noise and any clipping."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

from vsense.daemon.config import Config
from vsense.daemon.zeroing import sensor_volts
from vsense.errors import VsenseError
from vsense.model import Array
from vsense.support.finding import Finding

_SECONDS, _FEWEST, _MOST = 2, 10, 1000  # to read; the last two in samples
_NOISE_MARGIN = 2.0


def check_inputs(config: Config, host: Any) -> Iterator[Finding]:
    daq = config.daq
    warnings = list[str]()
    samples = max(_FEWEST, round(_SECONDS * config.model.sample_rate))
    try:
        with closing(daq.source(host)) as source:
            unplugged = source.unplugged()
            volts = sensor_volts(
                config, source, samples if daq.buffered else min(samples, _MOST), warnings.append
            )
    except VsenseError as error:
        remedy = "see docs/converters.md" if daq.buffered else "see `sample period` below"
        yield Finding("inputs", "fail", str(error), remedy)
        return
    if daq.buffered:
        yield _stream(config, source.discarded, warnings)
    for index, channel in enumerate(config.model.sensors):
        check = f"input {channel.name}"
        if index in unplugged:
            remedy = "connect and power the sensor, or correct its `input`"
            text = f"nothing seems to be connected to {unplugged[index]}"
            yield Finding(check, "warn", text, remedy)
        else:
            yield _input(check, config, index, volts[:, index])


def _stream(config: Config, losses: int, warnings: list[str]) -> Finding:
    if losses:
        text = f"samples were lost or unreadable {losses} times in {_SECONDS} s"
        return Finding("converter", "warn", text, "check the cable and the sender, or lower rate")
    if warnings:
        return Finding("converter", "warn", warnings[0], "see docs/converters.md")
    return Finding("converter", "ok", f"samples come {config.daq.summary}, with no gap")


def _input(check: str, config: Config, index: int, volts: Array) -> Finding:
    channel, (low, high) = config.model.sensors[index], config.valid_volts(index)
    noise = float(volts.std()) / abs(config.sensors[index].volts_per_unit)
    text = (
        f"{volts.mean():.6f} V with noise of {volts.std() * 1e6:.1f} µV RMS "
        f"({noise:.2g} {channel.unit})"
    )
    if volts.min() <= low + 1e-6 * abs(volts.min()) or volts.max() * (1 + 1e-6) >= high:
        remedy = "lower the gain, or bring the sensor's output into that range"
        return Finding(check, "warn", f"{text}; clips outside {low:g} to {high:g} V", remedy)
    if channel.std and noise > _NOISE_MARGIN * channel.std:
        return Finding(
            check,
            "warn",
            f"{text}; the model assumes {channel.std:.2g} {channel.unit}",
            "if the structure was at rest, check shields and grounds, raise the gain, "
            f"or set noise = {noise:.2g} in the rig file",
        )
    return Finding(check, "ok", text)
