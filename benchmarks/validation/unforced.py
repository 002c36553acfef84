"""Outputs learned from sensors with no force, beside ridge regression at the same delay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, lfilter, sosfiltfilt

import vsense_offline as vo
from benchmarks.table import print_table
from benchmarks.validation.specimens import Signals, Specimen, first_half
from vsense.model import Array, Model

RIDGES = 10.0 ** np.arange(-9, 0)
TURBINE = (  # the levels of the sensors, and the level that is estimated
    ((19, 27, 69), 41),
    ((27, 41, 69), 19),
    ((19, 27, 41), 69),
    ((41, 69), 19),
    ((69,), 19),
)


@dataclass(frozen=True, eq=False)
class Campaign:
    """Records to learn from, and one to judge on. Errors count within the band."""

    rate: float
    band: tuple[float, float]
    delay: float
    tests: Sequence[Signals]
    service: Signals
    sensors: dict[str, str]  # the quantity of each
    outputs: dict[str, str]
    past: float  # seconds in the regression's window
    skipped: float  # seconds at the start of the service

    def rig(self) -> vo.Rig:
        return vo.Rig(
            sample_rate=self.rate,
            structure=vo.MeasuredStructure(list(self.tests)),
            sensors=[vo.Sensor(*item) for item in self.sensors.items()],
            outputs=[vo.Output(*item) for item in self.outputs.items()],
            ambient=[vo.Ambient(band=self.band)],
            estimator=vo.Smoother(self.delay),
        )

    def score(self, model: Model | None = None) -> tuple[Array, Array, float]:
        """Each output's error, its whole error over that stated, and the share of good rows."""
        model = model or vo.build_model(self.rig())
        run = vo.replay_arrays(model, self._columns(self.service, self.sensors))
        estimates = np.column_stack([run[name] for name in self.outputs])
        whole = estimates - self._columns(self.service, self.outputs)[run.index]
        over_stated = whole[self._judged].std(axis=0) / [c.std for c in model.outputs]
        return self._error(estimates), over_stated, float(run.good[self._judged].mean())

    def regression(self) -> Array:
        """Fitted to the band-passed tests, with the ridge that does best on their last fifth."""
        lag = round(self.delay * self.rate)
        past = round(self.past * self.rate)
        sizes = np.vstack([self._columns(test, self.sensors) for test in self.tests]).std(axis=0)

        def rows(signals: Signals) -> Array:
            samples = self._in_band(self._columns(signals, self.sensors)) / sizes
            windows = sliding_window_view(np.pad(samples, ((past, lag), (0, 0))), past + lag + 1, 0)
            return windows.reshape(len(windows), -1)

        def fitted(x: Array, z: Array, ridges: Sequence[float]) -> list[Array]:
            normal = x.T @ x
            return [
                np.linalg.solve(normal + r * len(x) * np.eye(len(normal)), x.T @ z) for r in ridges
            ]

        whole = slice(past, -lag - 1)
        x = np.vstack([rows(test)[whole] for test in self.tests])
        z = np.vstack([self._in_band(self._columns(t, self.outputs))[whole] for t in self.tests])
        cut = 4 * len(x) // 5
        trials = fitted(x[:cut], z[:cut], RIDGES)
        ridge = RIDGES[np.argmin([np.linalg.norm(x[cut:] @ w - z[cut:]) for w in trials])]
        return self._error(rows(self.service) @ fitted(x, z, [ridge])[0], is_in_band=True)

    @property
    def _judged(self) -> slice:
        return slice(round(self.skipped * self.rate), -round(2 * self.rate))

    def _error(self, estimates: Array, is_in_band: bool = False) -> Array:
        truth = self._in_band(self._columns(self.service, self.outputs)[: len(estimates)])
        errors = (estimates if is_in_band else self._in_band(estimates)) - truth
        return np.linalg.norm(errors[self._judged], axis=0) / np.linalg.norm(
            truth[self._judged], axis=0
        )

    def _in_band(self, values: Array) -> Array:
        edges, kind = (self.band, "bandpass") if self.band[0] else (self.band[1], "lowpass")
        sections = butter(4, edges, kind, fs=self.rate, output="sos")
        return sosfiltfilt(sections, values - values.mean(axis=0), axis=0)

    def _columns(self, signals: Signals, names: Sequence[str]) -> Array:
        return np.column_stack([signals[name] for name in names]).astype(float)


def turbine(data: Path, levels: Sequence[int], estimated: int, delay: float) -> Campaign:
    files = (np.load(data / f"measured/owi_turbine/{part}.npz") for part in ("train", "test"))
    test, service = (
        dict(zip(f["response_names"].tolist(), f["response"][0].T, strict=True)) for f in files
    )
    sensors, outputs = (
        {f"z{level}{axis}": "acceleration" for level in group for axis in "xy"}
        for group in (levels, [estimated])
    )
    return Campaign(30, (0.2, 5), delay, [test], service, sensors, outputs, 3, 5)


def tower(data: Path) -> Campaign:
    test, service = (dict(np.load(data / f"cases/service/tower{n}.npz")) for n in ("-work", ""))
    del test["fs"]
    sensors = dict.fromkeys(["a36", "a60", "a80"], "acceleration") | {"g": "strain"}
    return Campaign(10, (0, 3.5), 3, [test], service, sensors, {"foot": "stress"}, 20, 60)


def earthquakes() -> Campaign:
    """Thirty events of 20 s shake five storeys. They differ a hundredfold in size."""
    order = 2 * np.arange(5) + 1
    shapes = np.sin(np.outer(np.arange(1, 6), order) * np.pi / 11)
    floors = {f"floor{n + 1}": ("acceleration", shapes[n]) for n in (0, 2, 4)}
    floors["drift"] = "displacement", shapes[1] - shapes[0]
    hz = 14 * np.sin(order * np.pi / 22)
    building = Specimen(
        100, (0.5, 20), hz, np.full(5, 0.03), {"ground": shapes.sum(axis=0)}, floors
    )
    time = np.arange(4000) / 100
    envelope = (time / 3) ** 2 * np.exp(-time / 1.5)

    def event(seed: int) -> Signals:
        random = np.random.default_rng(seed)
        ground = building.load(
            40, seed, lambda f: f**2 / (1 + f**2) / np.hypot(1, f / random.uniform(3, 9))
        )
        motion = building.respond({"ground": 10 ** random.uniform(-2, 0) * envelope * ground}, 0, 0)
        noises = {name: 1e-7 if name == "drift" else 1e-3 for name in floors}
        return first_half({name: random.normal(motion[name], noises[name]) for name in floors})

    later = [event(seed) for seed in range(100, 108)]
    service = {name: np.concatenate([each[name] for each in later]) for name in floors}
    sensors = {name: quantity for name, (quantity, _) in floors.items()}
    outputs = {"drift": sensors.pop("drift")}
    return Campaign(
        100, (0.5, 20), 0.3, list(map(event, range(30))), service, sensors, outputs, 2, 5
    )


def footbridge(band: tuple[float, float] = (0.02, 4), seconds: float = 1800) -> Campaign:
    """Twelve gauges on a stiff deck under walkers. They drift, and read in steps of 1 µm/m.

    Each strain is the static influence line of a simply supported span, times the walker's weight.
    """
    places = np.append(np.linspace(0.06, 0.94, 12), [0.3, 0.55])
    time = np.arange(round(20 * seconds)) / 20

    def record(seed: int) -> Signals:
        random = np.random.default_rng(seed)
        strains = np.zeros((len(time), len(places)))
        for start in random.uniform(0, seconds, round(seconds / 20)):
            at = ((time - start) / random.uniform(7, 12)).clip(0, 1)[:, None]
            steps = 1 + 0.3 * np.sin(2 * np.pi * random.uniform(1.6, 2.1) * time[:, None])
            line = np.minimum(at, places) * (1 - np.maximum(at, places))
            strains += random.uniform(40, 80) * steps * line
        drift = lfilter([0.02], [1, -1], random.standard_normal(strains.shape), axis=0)
        warming = np.outer(np.sin(time / 400 + seed), np.linspace(5, 15, len(places)))
        zeros = np.random.default_rng(0).normal(0, 300, len(places))
        read = np.round(random.normal(strains + drift + warming + zeros, 0.3))
        return {f"g{n}": 1e-6 * column for n, column in enumerate(read.T, 1)}

    sensors, outputs = ({f"g{n}": "strain" for n in group} for group in (range(1, 13), (13, 14)))
    return Campaign(20, band, 0.5, [record(1), record(2)], record(3), sensors, outputs, 2, 120)


def campaigns(data: Path) -> Iterator[tuple[str, Campaign]]:
    if (data / "measured").is_dir():
        for levels, estimated in TURBINE:
            for delay in (0, 1):
                name = f"Turbine: {estimated} m from {', '.join(map(str, levels))} m"
                yield name, turbine(data, levels, estimated, delay)
        yield "Reference tower", tower(data)
    yield "Building, thirty earthquakes", earthquakes()
    yield "Footbridge", footbridge()
    yield "Footbridge, band from 0 Hz", footbridge((0, 4))


def report(data: Path) -> None:
    def row(name: str, campaign: Campaign) -> list[str]:
        errors, over_stated, good = campaign.score()
        figures = errors, campaign.regression(), over_stated
        cells = (", ".join(f"{value:#.3g}" for value in values) for values in figures)
        return [name, f"{campaign.delay:g}", *cells, f"{100 * good:.0f} %"]

    header = ("Case", "Delay (s)", "Error", "Ridge regression", "Real / stated", "Good")
    print_table("Learned with no force", header, (row(*case) for case in campaigns(data)))
