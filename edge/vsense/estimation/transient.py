"""Whether the error of a start, or of a faulty sample, has died away.

An error δ in the state leaves E Aᵗ δ in the estimates t periods later. δ is unknown, but it is
no larger than the state itself, which is known. Two kinds of state stand for it:

- those just after the fault, which hold the motion of that moment and any wild sample;
- the present one, which holds what the estimator learns slowly, such as an offset. In t periods
  it has learned only I − Aᵗ of that, which is allowed for.

So a large offset is waited for, and a slow mode that nothing has excited is not.
"""

import numpy as np

from vsense.model import Array, Model

_SETTLED = 0.01  # of an estimate's size, or else its stated error: a smaller transient has passed
_SETTLED_UNSTATED = 0.05  # where the model states no error
_LARGE = 1.3  # times the designed size of the innovations: more than they scatter
_PARTS = 4  # of the window, whose RMS are compared
_LEVEL = 1.7  # the largest of them over the least: a steady load seldom scatters more
_DOUBLINGS = 8  # of the periods looked ahead, since a transient passes through zero


def has_passed(model: Model, periods: int, early: Array, present: Array, values: Array) -> bool:
    """`periods` count from the `early` states, a column each. `values` are recent estimates."""
    if not model.states:
        return True
    states, stds = model.states, [channel.std for channel in model.estimates]
    jump = model.matrix[:states, :states]
    with np.errstate(all="ignore"):
        decay = np.linalg.matrix_power(jump, periods)
        if not np.isfinite(decay).all():
            return not early.any()
        errors = early
        if model.prediction_std:  # an estimator without a noise model learns nothing slowly
            whole = np.linalg.solve((1 + 1e-9) * np.eye(states) - decay, present)
            errors = np.column_stack([early, whole])
        errors = decay @ errors
        for _ in range(_DOUBLINGS):
            errors, jump = np.hstack([errors, jump @ errors]), jump @ jump
        left = abs(model.matrix[states : states + len(stds), :states] @ errors).max(axis=1)
        sizes = np.sqrt(np.mean(values**2, axis=0))
    return all(
        error <= (_SETTLED_UNSTATED * size if std is None else max(std, _SETTLED * size))
        for error, size, std in zip(left, sizes, stds, strict=True)
    )


def is_unsteady(model: Model, innovations: Array) -> bool:
    """Whether the innovations are still large, and have yet to level off as under a steady load."""
    if not model.prediction_std or len(innovations) < _PARTS:
        return False
    parts = np.array_split(innovations / model.prediction_std, _PARTS)
    sizes = np.sqrt([np.mean(part**2, axis=0).max() for part in parts])
    return bool(sizes[_PARTS // 2 :].max() > _LARGE and sizes.max() > _LEVEL * sizes.min())
