"""Run the real daemon on a simulated structure and ADC, or write a simulated recording.

    vsense simulate rig.toml                            stream, paced at the sample rate
    vsense simulate real.toml --model assumed.vsm       ... through a model built earlier
    vsense simulate rig.toml --duration 60 -o run.csv   readings and the truth, at any sample rate

The rig's [[load]] tables shake its full FE model, or the response learned from its tests; without
any, each force and each [[ambient]] load is as the rig describes it. If this computer stalls,
samples come late and none is lost. Subscribe with `vsense watch`, `vsense dashboard` or
`vsense record`.

With --slowdown, the daemon pays for a Pi 3B+'s I/O and for its own CPU time, so it can miss
samples as it would on a Pi. A 3B+ is 10 to 20 times slower than a desktop.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import is_zipfile

from vsense.commands.subscribing import seconds
from vsense.daemon.process import serve
from vsense.daemon.service import Daemon
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.file import load_model
from vsense.publish.publisher import PublishSettings
from vsense.support.files import check_output
from vsense.support.settings import Table
from vsense.wire.packing import DEFAULT_ENDPOINT
from vsense_offline.build.build import design_rig
from vsense_offline.rig.rig import Rig, read_rig
from vsense_sim.hookup import for_model, for_the_adc, hook_up
from vsense_sim.pi.speed import IDEAL, PI_3B
from vsense_sim.structure.learned import plant_for
from vsense_sim.structure.loads import read_loads
from vsense_sim.structure.truth import SIMULATED_FILE, write_truth

_SLOWEST = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("rig", type=Path, metavar="RIG", help="the rig file, or a model file built from one")
    add("--model", type=Path, metavar="MODEL", help="run this model file (default: build the rig)")
    add("--endpoint", default=DEFAULT_ENDPOINT, metavar="E", help="where to publish (%(default)s)")
    add("--duration", type=seconds, metavar="S", help="stop after S seconds (default: at Ctrl-C)")
    add("--slowdown", type=float, metavar="X", help="simulate a Pi whose Python is X times slower")
    add("-o", "--output", type=Path, metavar="FILE.csv", help="write a recording; do not stream")
    add("--seed", type=int, default=0, metavar="N", help="of a recording's noise and traffic (0)")


def run(args: argparse.Namespace) -> None:
    if args.slowdown is not None and not 0 < args.slowdown <= _SLOWEST:
        raise InputError(f"--slowdown must be above 0 and at most {_SLOWEST}, not {args.slowdown}")
    built = is_zipfile(args.rig)
    path = args.model or (args.rig if built else None)
    model = load_model(path) if path else None
    rig = _rig_of(args.rig) if built else read_rig(args.rig, complete=not (model or args.output))
    if model:
        rig = for_model(rig, model, path)
    if args.output:
        _record(args, rig)
    else:
        _stream(args, for_the_adc(rig), model)


def _rig_of(path: Path) -> Rig:
    """The rig that a model file records. The files that it names are sought beside it."""
    try:
        return Rig.of(Table(load_model(path).provenance.get("rig", {}), path, "provenance.rig"))
    except InputError as error:
        raise InputError(f"{error}; name the rig file, and this one with --model") from None


def _record(args: argparse.Namespace, rig: Rig) -> None:
    if not args.duration:
        raise InputError("-o needs --duration, the length of the recording in seconds")
    if args.slowdown or args.seed < 0:
        raise InputError("-o takes no --slowdown, since no daemon runs, and no negative --seed")
    if args.output.suffix.lower() in (".tdms", ".uff", ".unv", ".vsm", ".toml"):
        raise InputError(f"{args.output}: the recording is CSV; end its name with .csv")
    check_output(args.output, args.rig, *rig.files(), kind=SIMULATED_FILE)
    samples = max(1, round(args.duration * rig.sample_rate))
    plant = plant_for(rig, args.seed)
    write_truth(args.output, plant, read_loads(plant.rig), samples, args.seed)
    print(f"Wrote {args.output}: {samples} samples of the sensors, and the true forces and outputs")


def _stream(args: argparse.Namespace, rig: Rig, model: Model | None) -> None:
    speed = replace(PI_3B, slowdown=args.slowdown) if args.slowdown else IDEAL
    if model and model.adc_data_rate is None and len(model.sensors) > 1:
        print("Warning: the model has no [adc] data_rate, so it ignores the skew", file=sys.stderr)
    plant = plant_for(rig)
    loads, model = read_loads(plant.rig), model or design_rig(rig).model
    publish = PublishSettings(args.endpoint)
    hookup = hook_up(model, plant, loads, publish, speed=speed, seconds=args.duration)
    with Daemon(hookup.config, hookup.board.host) as daemon:
        print(f"Simulating {args.rig} on {daemon.endpoint}", flush=True)
        serve(daemon, args.duration and max(1, round(args.duration * rig.sample_rate)))
        if args.slowdown:
            shares = (f"{core} {share:.0%}" for core, share in hookup.board.cores.load().items())
            print(f"Load on the Pi's cores: {', '.join(shares)}")
