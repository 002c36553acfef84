"""A stand-in for an FE model of the subframe: real modes fitted to the training part."""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline import Damping, Force, Matrices, Output, Reduction, Rig, Sensor, Smoother
from vsense_offline.updating.forced import ForcedSpectra
from vsense_offline.updating.pairing import whole_resonances
from vsense_offline.updating.resonances import find_resonances

RATE, BAND, DELAY = 1024, (10, 450), 50 / 1024
SENSORS, OUTPUTS = (1, 5, 8, 12, 16, 20, 23, 27), (3, 10, 18, 25)
MODES, RESIDUAL_HZ = 14, (4.0, 4.5, 900.0, 950.0)  # one below and one above the band for each force
NEXT_HZ, NEXT_RATIO = 467.3, 0.002  # a mode just past the shakers' band


def fitted_modes(forces: Array, responses: Array) -> tuple[Array, Array, Array, Array]:
    """Frequencies, damping ratios, and mass-normalised shapes at the responses and the forces."""
    spectra = ForcedSpectra.joined([ForcedSpectra.of(forces, responses, RATE)], BAND[0], np.inf)
    found = find_resonances(spectra, np.full(responses.shape[1], 2), np.linspace(60, 460, MODES))
    poles, residues = (part[:MODES] for part in whole_resonances(found, found.residues))
    hz = np.array([*found.hz[poles], *RESIDUAL_HZ, NEXT_HZ])
    ratios = np.array([*found.ratios[poles], *[0.02] * len(RESIDUAL_HZ), NEXT_RATIO])
    known = np.linalg.svd(residues.real.reshape(len(poles), -1, 2))[2][:, 0]
    f = spectra.hz[:, None]

    def fit(angle: float) -> tuple[float, Array, Array]:
        """The misfit, shapes and loads, if the forces drive the next mode in this proportion."""
        loads = np.vstack([known, np.eye(2), np.eye(2), [np.cos(angle), np.sin(angle)]])
        basis = -(f**2) / (hz**2 - f**2 + 2j * ratios * hz * f) * (spectra.forces @ loads.T)
        weights = 1 / np.sqrt(np.mean(np.abs(basis) ** 2, axis=1, keepdims=True))
        both = np.hstack([basis, spectra.sensors - found.unforced]) * weights
        left, right = np.hsplit(np.vstack([both.real, both.imag]), [len(hz)])
        shapes = np.linalg.lstsq(left, right, None)[0]
        return float(np.linalg.norm(left @ shapes - right) / np.linalg.norm(right)), shapes.T, loads

    _, shapes, loads = min(map(fit, np.linspace(0, np.pi, 90)), key=lambda tried: tried[0])
    balance, order = np.sqrt(shapes.std(axis=0)), np.argsort(hz)
    return hz[order], ratios[order], (shapes / balance)[:, order], (loads.T * balance)[:, order]


def modal_rig(hz: Array, ratios: Array, shapes: Array, loads: Array, noise: float) -> Rig:
    def place(weights: Array) -> dict[str, object]:
        return {"sum": [{"row": row, "weight": w} for row, w in enumerate(weights.tolist(), 1)]}

    channels = [
        (f"a{n}", "acceleration", place(row))
        for n, row in zip(SENSORS + OUTPUTS, shapes, strict=True)
    ]
    return Rig(
        sample_rate=RATE,
        structure=Matrices(np.diag((2 * np.pi * hz) ** 2), np.eye(len(hz))),
        damping=Damping(ratios=ratios),
        reduction=Reduction("none"),
        estimator=Smoother(DELAY),
        sensors=[Sensor(*channel, noise) for channel in channels[: len(SENSORS)]],
        outputs=[Output(*channel) for channel in channels[len(SENSORS) :]],
        forces=[Force(f"f{n}", place(row), BAND, 1.0) for n, row in enumerate(loads, 1)],
    )


def sized(rig: Rig, forces: Array) -> Rig:
    pairs = zip(rig.forces, forces.std(axis=0), strict=True)
    return replace(rig, forces=[replace(force, rms=rms) for force, rms in pairs])
