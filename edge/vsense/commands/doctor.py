"""Check this Pi and its ADC, and give a remedy for each finding. Keep the structure at rest.

With a config, the doctor also measures each input's noise and runs the model for three seconds
to see whether it keeps up; if not, it finds a rate that does. While the daemon runs, the doctor
leaves the ADC alone and reports the daemon's own figures. The exit status is 1 if a check fails.
"""

import argparse
import json
import textwrap
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from vsense.daemon.config import read_config
from vsense.doctor.examine import examine
from vsense.support.finding import Finding
from vsense.support.machine import Machine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help="the daemon's config (default: the deployed one, else Waveshare's pins and no model)",
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(args: argparse.Namespace, machine: Machine | None = None) -> int:
    config = read_config(args.config) if args.config else None
    findings: list[dict[str, Any]] = []
    for finding in examine(machine or Machine(), config):
        findings.append(asdict(finding))
        if not args.json:
            print(_describe(finding), flush=True)
    counts = Counter(finding["status"] for finding in findings)
    summary = f"\nFailures: {counts['fail']}. Warnings: {counts['warn']}."
    print(json.dumps(findings, indent=2) if args.json else summary)
    return 1 if counts["fail"] else 0


def _describe(finding: Finding) -> str:
    """The remedy is never wrapped, so that a command in it can be copied."""
    status = finding.status if finding.status in ("ok", "skip") else finding.status.upper()
    margin = " " * 20
    line = f"{status:<5} {finding.check:<13} {finding.text}"
    text = textwrap.fill(line, 100, subsequent_indent=margin, break_on_hyphens=False)
    return f"{text}\n{margin}remedy: {finding.remedy}" if finding.remedy else text
