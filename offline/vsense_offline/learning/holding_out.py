"""Which samples of the tests no fit may see, so that they can judge it."""

from collections.abc import Sequence

import numpy as np

from vsense_offline.experiments.experiment import Experiment
from vsense_offline.numerics.arrays import Mask

FOLDS = 5  # one part in so many is held out
BLOCK = 200  # samples of the model: longer than its memory, so that little leaks across
MOST_BLOCKS = 40


def held_out(tests: Sequence[Experiment], oversampling: int) -> list[Mask]:
    """For each test, a mask of about a fifth of its samples, spread over its length.

    Hits are held out whole, and counted for each force across the tests. So are the records of a
    campaign of many, with no force. A periodic test loses the same part of every period, since its
    distortion repeats too. `oversampling` is the number of samples in one of the model.
    """
    masks = [np.zeros(len(test), bool) for test in tests]
    wholes: dict[int | None, list[Mask]] = {}  # views of the masks, by force
    fifth = sum(map(len, tests)) / FOLDS
    for test, mask in zip(tests, masks, strict=True):
        if test.hits:
            for start, stop in test.hit_spans:
                force = int(test.forces[start:stop].std(axis=0).argmax())
                wholes.setdefault(force, []).append(mask[start:stop])
        elif not test.forces.size and len(test) < fifth:
            wholes.setdefault(None, []).append(mask)
        else:
            blocks = np.clip(test.period // (BLOCK * oversampling), FOLDS, MOST_BLOCKS)
            block = np.arange(len(test)) % test.period * blocks // test.period
            mask[:] = block % FOLDS == FOLDS - 2
    for parts in wholes.values():
        for part in parts[:0:-FOLDS]:
            part[:] = True
    return masks
