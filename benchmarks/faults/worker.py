"""What one version's `Runner` does. It is a script, so that a release can run it too.

python worker.py flags MODEL RECORDS.npy RESULTS.npz
python worker.py speed MODEL RECORDS.npy RESULTS.npz
"""

import sys
import time

import numpy as np

from vsense import Model, Runner, load_model
from vsense.model import Array
from vsense.publish.stream import Stream

BLOCKS = (1, 64, 512)
WARM_UP, TIMED = 4096, 1024  # rows


def flags(model: Model, records: Array) -> dict[str, Array]:
    runs = [Runner(model).run(samples) for samples in records]
    return {
        "values": np.array([run.values for run in runs]),
        "flags": np.array([run.flags for run in runs]),
        "scales": np.array([getattr(run, "error_scale", np.ones(len(run.flags))) for run in runs]),
    }


def speed(model: Model, records: Array) -> dict[str, Array]:
    """CPU seconds a sample for each size of block: of the Runner, and with packing for the wire."""
    costs = [[_cost(model, records[0], size, packs) for packs in (False, True)] for size in BLOCKS]
    return {"costs": np.array(costs)}


def _cost(model: Model, samples: Array, size: int, packs: bool) -> float:
    runner = Runner(model)
    stream = Stream(runner.estimator, lambda *_: None, batch=size)
    runner.run(samples[:WARM_UP])
    costs = []
    for start in range(WARM_UP, len(samples) - TIMED, TIMED):
        rows = samples[start : start + TIMED]
        parts = rows.tolist() if size == 1 else np.split(rows, TIMED // size)
        began = time.thread_time()
        for part in parts:
            if size == 1:
                values = runner.step(part)
                if packs:
                    stream.publish(0.0, runner.seq - 1, runner.flags, values, part)
                continue
            steps, first = runner.run(part), runner.seq - size
            if packs and hasattr(stream, "publish_block"):
                stream.publish_block(part[:, 0], first, *steps[::-1], part, steps.error_scale)
            elif packs:
                for row, (flag, readings) in enumerate(
                    zip(steps.flags.tolist(), part.tolist(), strict=True)
                ):
                    stream.catch_up(0.0, first + row, flag, steps.values[row], readings)
        costs.append((time.thread_time() - began) / TIMED)
    return min(costs)


if __name__ == "__main__":
    job, model_file, records_file, results_file = sys.argv[1:]
    results = {"flags": flags, "speed": speed}[job](load_model(model_file), np.load(records_file))
    np.savez(results_file, **results)
