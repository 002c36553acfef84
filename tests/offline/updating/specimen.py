"""The real strip, which differs from its rig, and its exact response with no transient left out."""

from dataclasses import dataclass, field

import numpy as np

from tests.offline.rigs import ORDER, RATE, RAYLEIGH, euler_bernoulli
from vsense import Estimator
from vsense_offline import Damping, Force, Matrices, Output, Rig, Sensor, Smoother, build_model

BAND, RMS = (5, 250), 0.1
NOISE = {"displacement": 5e-8, "acceleration": 0.01}
SENSORS = [(33, "acceleration"), (15, "acceleration"), (25, "displacement")]
CURVATURE = 2  # the rotation 10 mm from the clamp, which goes as the stress there


def drawn(sensors=SENSORS, forces=(21,), band=BAND, **tables):
    mass, stiffness = euler_bernoulli()
    parts = {
        "sample_rate": RATE,
        "structure": Matrices(stiffness, mass),
        "damping": Damping(RAYLEIGH),
        "estimator": Smoother(0.03),
        "sensors": [Sensor(f"{q[0]}{row}", q, {"row": row}, NOISE[q]) for row, q in sensors],
        "forces": [Force(f"f{row}", {"row": row}, band, RMS) for row in forces],
        "outputs": [Output("root", "displacement", {"row": CURVATURE})],
    }
    return Rig(**parts | tables)


def noise(band=BAND, seconds=16, seed=0, slope=0.0, count=1):
    hz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)[:, None]
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=(seconds * RATE, count)), axis=0)
    shape = (hz >= band[0]) * (hz <= band[1]) * hz.clip(band[0]) ** (slope / 2)
    values = np.fft.irfft(white * shape, axis=0)
    return RMS * values / values.std(axis=0)


def hits(starts=(50,), samples=8000, column=0, count=1):
    forces = np.zeros((samples, count))
    for start in starts:
        forces[start : start + 3, column] = 1, 3, 1
    return forces


@dataclass
class Specimen:
    rig: Rig
    modulus: float = 1.0
    added_mass: float = 0.0  # kg, 130 mm from the clamp
    rayleigh: tuple = RAYLEIGH
    gains: object = 1.0
    latencies: object = 0.0
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(1))

    def __post_init__(self):
        mass, stiffness = euler_bernoulli()
        mass[24, 24] += self.added_mass
        root = np.linalg.inv(np.linalg.cholesky(mass))
        squares, vectors = np.linalg.eigh(self.modulus * root @ stiffness @ root.T)
        self.omega, self.shapes = np.sqrt(squares), root.T @ vectors
        self.hz = self.omega / (2 * np.pi)
        self.ratios = (self.rayleigh[0] / self.omega + self.rayleigh[1] * self.omega) / 2

    def respond(self, forces, padding=8000):
        """The noisy sensors, and the true outputs. With `padding` it starts at rest."""
        size = len(forces) + padding
        s = 2j * np.pi * np.fft.rfftfreq(size, 1 / RATE)[:, None]
        pushes = np.fft.rfft(forces, size, axis=0) @ self._rows(self.rig.forces)
        modal = pushes / (s**2 + 2 * self.ratios * self.omega * s + self.omega**2)

        def read(channels, chain=1.0):
            rates = s ** np.array([ORDER[channel.quantity] for channel in channels])
            spectra = chain * rates * (modal @ self._rows(channels).T)
            return np.fft.irfft(spectra, size, axis=0)[: len(forces)]

        sensors = read(self.rig.sensors, self.gains * np.exp(-s * self.latencies))
        levels = [NOISE[sensor.quantity] for sensor in self.rig.sensors]
        return sensors + levels * self.rng.normal(size=sensors.shape), read(self.rig.outputs)

    def record(self, forces, padding=8000):
        names = [item.name for item in self.rig.forces + self.rig.sensors]
        return dict(
            zip(names, np.hstack([forces, self.respond(forces, padding)[0]]).T, strict=True)
        )

    def judge(self, rig, band=BAND):
        """Relative errors of the forces and outputs under a new load, and real over stated."""
        model, forces = build_model(rig), noise(band, 20, 99, count=len(self.rig.forces))
        sensors, outputs = self.respond(forces, padding=0)
        truth = np.roll(np.hstack([forces, outputs]), model.lag, axis=0)[-8 * RATE :]
        errors = np.sqrt(np.mean((Estimator(model).run(sensors)[-8 * RATE :] - truth) ** 2, axis=0))
        return errors / truth.std(axis=0), errors / [c.std for c in model.forces + model.outputs]

    def _rows(self, channels):
        return self.shapes[[channel.at.row - 1 for channel in channels]]
