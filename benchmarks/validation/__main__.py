"""Print the tables of the accuracy page: python -m benchmarks.validation [PART ...]"""

import argparse
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.validation import plots

PARTS = (
    "learned",
    "experiment",
    "beams",
    "comparison",
    "housing",
    "measured",
    "calibration",
    "tracking",
    "designers",
    "ambient",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
parser.add_argument("--plots", type=Path, metavar="FOLDER", help="draw the page's plots there")
args = parser.parse_args()
if unknown := set(args.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()!r}")

plots.folder = args.plots
for part in args.parts or PARTS:
    report = import_module(f"benchmarks.validation.{part}").report
    with threadpool_limits(1):  # the matrices are too small to gain from threads
        report()
