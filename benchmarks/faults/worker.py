"""Runs one version's `Runner` over records. It is a script, so that a release can run it too.

python worker.py MODEL RECORDS.npy RESULTS.npz [DETECTOR TO LEAVE OUT]
"""

import sys

import numpy as np

from vsense import Runner, load_model


def main(model_file: str, records_file: str, results_file: str, left_out: str = "") -> None:
    if left_out:
        from vsense.estimation.detectors import RAISE_MISMATCH, RAISE_STUCK

        RAISE_MISMATCH.pop(left_out, None)
        RAISE_STUCK.pop(left_out, None)
    model = load_model(model_file)
    runs = [Runner(model).run(samples) for samples in np.load(records_file)]
    np.savez(
        results_file,
        values=[run.values for run in runs],
        flags=[run.flags for run in runs],
        scales=[getattr(run, "error_scale", np.ones(len(run.flags))) for run in runs],
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
