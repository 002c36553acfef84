"""A notched bar, and its exact periodic response from CalculiX's modes and static solutions."""

import os
import subprocess
from dataclasses import dataclass

import numpy as np

from tests.offline.structure.meshes import KEYWORDS, ROOT, brick
from tests.offline.structure.models import NU, RHO, STEEL, E

RATE, SAMPLES, BAND, RATIO, MODES = 8000, 2048, (50, 900), 0.02, 8
FORCES = (2, 150.0), (1, 100.0)  # the axis and RMS of each, at a corner of the tip


def notched(shape, divisions):
    """The top and one side are scooped out, so that no two places are stressed alike."""
    mesh = brick(shape, divisions)
    x, y, z = mesh.points.T
    scoop = np.exp(-(((x - 0.07) / 0.025) ** 2))
    z -= 0.45 * scoop * (z + 0.01)
    y -= 0.3 * scoop * (y + 0.015)
    return mesh


def von_mises(stress):
    differences = stress[..., :3] - stress[..., [1, 2, 0]]
    return np.sqrt((differences**2).sum(axis=-1) / 2 + 3 * (stress[..., 3:] ** 2).sum(axis=-1))


def blocks(path, name):
    """Each block of nodal results of that name in a .frd file, as (nodes, components)."""
    for text in path.read_text().split(f" -4  {name}")[1:]:
        lines = [line for line in text.split("\n -3")[0].splitlines() if line.startswith(" -1")]
        yield [[float(line[i : i + 12]) for i in range(13, len(line), 12)] for line in lines]


@dataclass
class Bar:
    folder: object
    shape: str
    divisions: tuple

    def __post_init__(self):
        self.mesh = notched(self.shape, self.divisions)
        corners = [0.2, 0.015, 0.01], [0.2, -0.015, 0.01], [0.12, -0.015, -0.01]
        tip, other, middle = (
            np.linalg.norm(self.mesh.points - p, axis=1).argmin() for p in corners
        )
        self.tip = tip
        self.sensed = [(tip, 2), (other, 2), (tip, 1), (middle, 2)]
        self.solve()

    def solve(self):
        deck = self.mesh.deck(KEYWORDS[self.shape].rstrip("I"))
        (self.folder / "bar.inp").write_text(deck)
        deck += "*NSET, NSET=ROOT\n" + "".join(f"{node}\n" for node in self.mesh.face(0))
        deck += f"*MATERIAL, NAME=S\n*ELASTIC\n{E}, {NU}\n*DENSITY\n{RHO}\n"
        deck += "*SOLID SECTION, ELSET=EALL, MATERIAL=S\n*BOUNDARY\nROOT, 1, 3\n"
        steps = [f"*FREQUENCY\n{MODES}\n"]
        steps += [f"*STATIC\n*CLOAD, OP=NEW\n{self.tip + 1}, {a + 1}, 1.\n" for a, _ in FORCES]
        deck += "".join(f"*STEP\n{step}*NODE FILE\nU\n*EL FILE\nS\n*END STEP\n" for step in steps)
        (self.folder / "job.inp").write_text(deck)
        single = os.environ | {"OMP_NUM_THREADS": "1"}
        subprocess.run(["ccx", "job"], cwd=self.folder, env=single, capture_output=True, check=True)
        results = self.folder / "job.frd"
        self.motion, self.stress = (np.array([*blocks(results, n)]) for n in ("DISP", "STRESS"))
        heads = [text.splitlines()[-1] for text in results.read_text().split("\n -4  DISP")[:MODES]]
        self.omega = 2 * np.pi * np.array([float(head[12:24]) for head in heads])

    def respond(self):
        """One period of the accelerations (samples, sensors) and the stress (samples, nodes, 6)."""
        hz = np.fft.rfftfreq(SAMPLES, 1 / RATE)[:, None]
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(hz), len(FORCES))))
        forces = phases * ((hz >= BAND[0]) & (hz <= BAND[1]))
        forces *= [rms for _, rms in FORCES] / np.fft.irfft(forces, axis=0).std(axis=0)
        s = 2j * np.pi * hz
        pushes = forces @ self.motion[:MODES, self.tip, [axis for axis, _ in FORCES]].T
        dynamic = 1 / (s**2 + 2 * RATIO * self.omega * s + self.omega**2) - 1 / self.omega**2
        amplitudes = np.hstack([pushes * dynamic, forces])  # the mode-acceleration method
        readings = s**2 * amplitudes @ np.transpose([self.motion[:, n, a] for n, a in self.sensed])
        stress = np.tensordot(np.fft.irfft(amplitudes, axis=0), self.stress, 1)
        return np.fft.irfft(readings, axis=0), stress

    def rig(self, imported=False):
        def at(node, axis):
            return {"node": int(node) + 1, "direction": "xyz"[axis]}

        solid = {"kind": "mesh", "file": self.folder / "bar.inp", "material": STEEL}
        solid |= {"support": [ROOT], "incompatible_modes": False}
        modes = {"kind": "modes", "file": self.folder / "job.frd", "units": "si"}
        modes["static"] = [{"at": at(self.tip, axis), "load": 1} for axis, _ in FORCES]
        return {
            "sample_rate": RATE,
            "structure": modes if imported else solid,
            "damping": {"ratio": RATIO},
            "sensor": [
                {"name": f"a{n}", "quantity": "acceleration", "at": at(*place), "noise": 0.5}
                for n, place in enumerate(self.sensed)
            ],
            "force": [
                {"name": f"f{axis}", "at": at(self.tip, axis), "band": BAND, "rms": rms}
                for axis, rms in FORCES
            ],
            "estimator": {"delay": 0.01},
            "map": {},
        }
