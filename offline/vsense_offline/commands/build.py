"""Compile a rig file into a model file.

Reduces or learns the structure and designs the estimator. Prints the modes that matter to the
loads' band, the predicted accuracy, and anything that the sensors cannot identify.
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from vsense.commands.inspect import summary
from vsense.errors import InputError
from vsense.model.file import save_model
from vsense.support.columns import columns
from vsense.support.files import MODEL_FILE, PAGE_FILE, check_output
from vsense_offline.rig.rig import read_rig

if TYPE_CHECKING:
    from vsense_offline.build.design import Design

LISTED_MODES = 20
PAST_THE_BAND = 1.5  # a mode this far above the band still nearly doubles its static response there


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", type=Path, metavar="RIG", help="the rig file (.toml)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="MODEL", help="the model file (default: RIG as .vsm)"
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE.html", help="also write a self-contained report"
    )
    parser.add_argument(
        "--rank-sensors",
        action="store_true",
        help="rank each [[candidate]], or else each output's place, as a place for a sensor; "
        "for a measured structure, pick the best few of the channels tested",
    )


def run(args: argparse.Namespace) -> None:
    rig = read_rig(args.rig)
    output = args.output or args.rig.with_suffix(".vsm")
    written = [output, *filter(None, [args.report])]
    if args.report and args.report.resolve() == output.resolve():
        raise InputError(f"{output}: is named for both the model and the report")
    for path, kind in zip(written, (MODEL_FILE, PAGE_FILE), strict=False):
        check_output(path, args.rig, *rig.files(), kind=kind)

    if args.rank_sensors and not (rig.forces or rig.outputs):
        rig.fail("", "--rank-sensors judges by the estimates; add an [[output]], as at a hot spot")

    from vsense_offline.build.build import design_rig  # scipy loads slowly: check the input first

    design = design_rig(rig, lambda cost: print(f"Note: {cost}", file=sys.stderr, flush=True))
    rank = _best_sensors if design.learned else _ranking
    ranking = rank(design) if args.rank_sensors else None
    save_model(design.model, output)
    if args.report:
        from vsense_offline.view.report import write_report

        write_report(design, args.report)

    structure = _learned(design) if design.learned else _frequencies(design)
    sections = structure, summary(design.model), _elsewhere(design), ranking
    print(*filter(None, sections), sep="\n\n")
    print("", *(f"Note: {note}" for note in design.notes), sep="\n")
    print("Wrote", " and ".join(map(str, written)), flush=True)
    for warning in design.model.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _learned(design: "Design") -> str:
    assert design.learned
    tables = [design.learned.mode_table()]
    if design.held_out:
        tables.append(design.held_out.table(design.model.names))
    return "\n\n".join(
        f"{title}\n{columns(header, rows)}" if rows else title for title, header, rows in tables
    )


def _elsewhere(design: "Design") -> str | None:
    if not (errors := design.model.extras.get("elsewhere")):
        return None
    rows = ((name, f"{error:.1%}") for name, error in errors.items())
    title = "If a load acts anywhere but at the named forces"
    return f"{title}\n{columns(('output', 'error, as a share of its effect'), rows)}"


def _frequencies(design: "Design") -> str:
    """The modes in or near the band, and the next one."""
    if not len(design.frequencies):  # a measured structure on which hits are only located
        return ""
    top = design.model.band[1] if design.model.band else design.rig.sample_rate / 2
    count = min(int((design.frequencies[:, 0] <= PAST_THE_BAND * top).sum()) + 1, LISTED_MODES)
    rows = (
        (mode, f"{full:.7g}", f"{reduced:.7g}", f"{reduced / full - 1:+.5%}" if full else "rigid")
        for mode, (full, reduced) in enumerate(design.frequencies[:count], 1)
    )
    if (check := design.reduction) is None:
        given = ((mode, full) for mode, full, *_ in rows)
        return (
            f"Structure: {len(design.frequencies):,} given modes, of {design.dofs:,} values each\n"
            + columns(("mode", "frequency (Hz)"), given)
        )
    return (
        f"Structure: {design.dofs:,} DOFs, reduced to {len(design.model.reduced['mass'])} "
        f"({check.method}), with a static error of {check.static_error:.4%}\n"
        + columns(("mode", "full (Hz)", "reduced (Hz)", "error"), rows)
    )


def _judged(design: "Design") -> str:
    from vsense_offline.estimators.ranking import judged_on_outputs

    return "output" if judged_on_outputs(design.rig) else "force"


def _best_sensors(design: "Design") -> str:
    from vsense_offline.build.measured import best_sensors

    found = best_sensors(design.rig, design.model.lag)
    rows = ((len(names), f"{error:.2%}", ", ".join(names)) for names, error in found)
    header = ("sensors", "error", "the best of the channels tested")
    return f"Predicted error of the worst {_judged(design)}\n{columns(header, rows)}"


def _ranking(design: "Design") -> str:
    from vsense_offline.estimators.ranking import rank_sensors

    ranks = rank_sensors(design.rig, design.model.lag)
    rows = ((rank.name, f"{rank.added:.2%}", f"{rank.alone:.2%}") for rank in ranks)
    header = ("candidate", "added to the sensors", "as the only sensor")
    title = f"Predicted error of the worst {_judged(design)}, best candidate first"
    return f"{title}\n{columns(header, rows)}"
