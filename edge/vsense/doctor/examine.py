"""The order of the checks, and which of them a failure rules out."""

import os
import traceback
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import Pipe
from typing import Any

from vsense.daemon.config import Config
from vsense.daemon.lock import hold_bus
from vsense.daemon.realtime import realtime
from vsense.daq.kinds import DEFAULT_WIRING, AnyWiring, Checks, checks_of, real_host
from vsense.doctor.inputs import check_inputs
from vsense.doctor.pace import check_capacity, check_loop, check_running_daemon, check_step
from vsense.doctor.system import check_board, check_system
from vsense.errors import VsenseError
from vsense.support.advisory import Advisory
from vsense.support.finding import Finding
from vsense.support.machine import Machine


def examine(machine: Machine, config: Config | None) -> Iterator[Finding]:
    wiring = config.wiring if config else DEFAULT_WIRING
    checks = checks_of(wiring)
    board = check_board(machine)
    if absent := checks.absent(machine):
        yield replace(board, status="fail")
        yield Finding("ADC", "skip", absent)
    else:
        yield board if checks.needs_a_pi else replace(board, status="ok", remedy="", mend="")
        yield from (access := list(checks.access(machine)))
        if any(finding.status == "fail" for finding in access):
            yield Finding("ADC", "skip", "out of reach until the failures above are fixed")
        else:
            yield from _examine_converter(machine, wiring, checks, config)
    if config:
        yield check_step(config.model)
        yield check_capacity(config)
        for warning in (*config.warnings, *config.publish.warnings):
            yield Finding.of("config", "warn", warning)
    else:
        yield Finding("model", "skip", "name a config with --config to check inputs and speed")
    # Last, so that it sees any throttling by the trial above.
    yield from check_system(machine, timed=not (config and config.daq.buffered))


def _examine_converter(
    machine: Machine, wiring: AnyWiring, checks: Checks, config: Config | None
) -> Iterator[Finding]:
    with ExitStack() as held:
        try:
            held.enter_context(hold_bus(wiring))
        except VsenseError as error:
            yield Finding("ADC", "skip", str(error))
            yield from check_running_daemon(config) if config else ()
            return
        try:
            host = (machine.host or real_host)(wiring)
        except VsenseError as error:
            yield Finding("libraries", "fail", str(error), "see docs/troubleshooting.md")
            return
        yield from (found := _apart(_measure(checks, config, host), host))
        sound = all(each.status != "fail" or each.check == "inputs" for each in found)
        # A buffered converter's pace is a matter of capacity alone, and a pipe cannot be reopened.
        if config and sound and not config.daq.buffered:
            yield check_loop(config, host)


def _apart(findings: Iterator[Finding], host: Any) -> list[Finding]:
    """Measure in a child, since a driver's threads must not be there when the trial forks."""
    if host.sampling:
        return list(findings)
    ours, theirs = Pipe(duplex=False)
    if not (child := os.fork()):
        try:
            theirs.send(list(findings))
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)
    theirs.close()
    try:
        return list(ours.recv())
    except EOFError:
        return [Finding("libraries", "fail", "the driver crashed", "see the messages above")]
    finally:
        os.waitpid(child, 0)


def _measure(checks: Checks, config: Config | None, host: Any) -> Iterator[Finding]:
    """With the sampler's settings, which end before the daemon's trial takes them itself."""
    with ExitStack() as held:
        if config and config.realtime:
            checks.start_threads(host)
            yield _realtime_finding(held.enter_context(realtime(config.realtime, host.scheduler)))
        yield from (device := list(checks.device(host)))
        if config and all(finding.status != "fail" for finding in device):
            yield from check_inputs(config, host)


def _realtime_finding(refusals: list[Advisory]) -> Finding:
    if not refusals:
        return Finding("real time", "ok", "priority, CPU and memory are as [realtime] asks")
    text = "; ".join(notice.cause for notice in refusals)
    advice = "; ".join(notice.remedy for notice in refusals)
    remedy = f"run the doctor with sudo, to time it as the service runs; otherwise {advice}"
    return Finding("real time", "warn", text, remedy)
