"""What a replay comes to: how much of it is good, and what to correct if that is little."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vsense.estimation.estimator import Estimator, incomplete_rows
from vsense.estimation.history import Recent
from vsense.estimation.holds import Holds
from vsense.estimation.limits import FaultLimits
from vsense.estimation.mismatch import Expected, is_ringing
from vsense.estimation.runner import Runner
from vsense.estimation.watch import SensorHealth
from vsense.flags import Flags
from vsense.model import Array, Model
from vsense.model.model import TRACKING
from vsense_offline.replay.culprit import Cause, Suspects

EXCERPT = 8192  # samples kept for finding a culprit
SHORTEST_EXCERPT = 64
NOTABLE = 0.02  # of the rows
UNEXPECTED = 2.0  # times the designed prediction error
SETTLED = 1.3  # times that: if no more is left without the start's transient, nothing is wrong


@dataclass(frozen=True)
class Verdict:
    rows: int
    good: float  # the share of rows with no flag
    flagged: Mapping[str, int]  # rows, by the name of each flag that was raised
    prediction_error: Mapping[str, float | None]  # by sensor: RMS, over what the design expects
    culprits: tuple[str, ...]  # the sensors to blame, if any
    cause: str | None  # the likeliest, with what to correct; None if nothing is amiss

    def __str__(self) -> str:
        known = {name: ratio for name, ratio in self.prediction_error.items() if ratio is not None}
        ratios = ", ".join(f"{name} {ratio:.3g}" for name, ratio in known.items())
        return (
            f"Verdict: {np.floor(1000 * self.good) / 10:g} % of rows are good. "
            f"Prediction error over its design: {ratios or 'not known'}."
            + (f"\nLikeliest cause: {self.cause}." if self.cause else "")
        )


class Findings:
    """Gathered block by block, in memory that does not grow with time."""

    def __init__(self, model: Model) -> None:
        self._model, self._counts = model, np.zeros(256, int)  # of rows, by their flags
        # Rows with these flags are not expected to match: the stiffness is not known in them.
        self._untracked = int(Flags.SETTLING | Flags.OUT_OF_RANGE) * (TRACKING in model.required)
        self._mismatched = 0
        self._absent = np.zeros(len(model.sensors), int)
        self._excerpt, self._score = np.zeros((0, len(model.sensors))), (0, 0)

    def add(self, samples: Array, flags: NDArray[np.uint8]) -> None:
        self._counts += np.bincount(flags, minlength=len(self._counts))
        edges = np.array([-1, *incomplete_rows(samples)])
        if len(edges) > 2:
            absent = np.isnan(samples)
            self._absent += absent[~absent.all(axis=1)].sum(axis=0)
        longest = int(np.diff(edges).argmax())
        start, stop = edges[longest] + 1, edges[longest + 1]
        mismatched = flags & (int(Flags.MISMATCH) | self._untracked) == Flags.MISMATCH
        self._mismatched += int(mismatched.sum())
        wrong = start + np.flatnonzero(mismatched[start:stop])
        if len(wrong):
            start = max(start, min(wrong[0] - 2 * Holds(self._model).long, stop - EXCERPT))
        excerpt = samples[start:stop][:EXCERPT]
        if (score := (min(len(wrong), EXCERPT), len(excerpt))) > self._score:
            self._excerpt, self._score = excerpt.copy(), score

    def verdict(self, runner: Runner) -> Verdict:
        """`runner` is the one that gave the flags."""
        counts, rows = self._counts, int(self._counts.sum())
        raised = {str(f.name): int(counts[np.arange(len(counts)) & f > 0].sum()) for f in Flags}
        flagged = {name: count for name, count in raised.items() if count}
        sensors = runner.sensors()
        ratios = {name: health.prediction_error for name, health in sensors.items()}
        notable = {name for name, count in flagged.items() if count > NOTABLE * rows}
        cause = (
            self._dead(sensors, raised, rows)
            or self._lost_track(raised, rows)
            or self._ringing(runner.model)
            or self._spiky(runner.detections)
            or self._wrong(runner.model, ratios, self._mismatched > NOTABLE * rows)
            or self._interrupted(notable, counts[0] < rows / 2)
        )
        text, culprits = cause or (None, ())
        return Verdict(rows, int(counts[0]) / max(rows, 1), flagged, ratios, culprits, text)

    def _dead(
        self, sensors: Mapping[str, SensorHealth], raised: Mapping[str, int], rows: int
    ) -> Cause | None:
        least = max(NOTABLE * rows, raised["MISMATCH"] / 2)
        left_out = {
            name: "has no readings" if absent > health.missing / 2 else "does not change"
            for (name, health), absent in zip(sensors.items(), self._absent, strict=True)
            if health.missing > least
        }
        if left_out:
            said = "; ".join(
                f"{name!r} is dead: it {how} in {min(sensors[name].missing / rows, 1):.0%} of rows"
                for name, how in left_out.items()
            )
            return Cause(f"{said}, where the estimates rest on the other sensors", tuple(left_out))
        if raised["STUCK"] > least:
            names = " or ".join(map(repr, sensors))
            text = f"{names} is dead, or at rest with none of its stated `noise`"
            return Cause(text, tuple(sensors))
        return None

    def _lost_track(self, raised: Mapping[str, int], rows: int) -> Cause | None:
        if raised["OUT_OF_RANGE"] > NOTABLE * rows:
            return Cause("the stiffness is outside `tracking.stiffness`; widen that, or calibrate")
        if self._untracked and raised["SETTLING"] > rows / 2 and self._mismatched < NOTABLE * rows:
            return Cause(
                "tracking has not found the stiffness in most rows; it needs a longer recording, "
                "with a broad load or impacts at a resonance"
            )
        return None

    def _ringing(self, model: Model) -> Cause | None:
        """Such an estimator may never settle, and then the detector does not get its turn."""
        if model.prediction_std or len(self._excerpt) < SHORTEST_EXCERPT:
            return None
        half = len(self._excerpt) // 2
        stretch = Estimator(model).stride(self._excerpt)
        recent = Recent(self._excerpt[half:], stretch.errors[half:], stretch.values[half:])
        if not is_ringing(recent, Expected(model, FaultLimits())):
            return None
        return Cause(
            "the forces are mostly an amplified error of the readings; check those, and then "
            "raise `alpha` or use the smoother"
        )

    def _spiky(self, detections: Mapping[str, int]) -> Cause | None:
        faulty = sum(detections.get(name, 0) for name in ("outlier", "freeze"))
        if not self._mismatched or 2 * faulty <= sum(detections.values()):
            return None
        return Cause("the readings have spikes, steps or dropouts; check the wiring")

    def _wrong(
        self, model: Model, ratios: Mapping[str, float | None], mismatched: bool
    ) -> Cause | None:
        """`model` is as it ran at the end, which tracking may have changed."""
        worst = max(ratio or 0 for ratio in ratios.values())
        if len(self._excerpt) < SHORTEST_EXCERPT or not (mismatched or worst > UNEXPECTED):
            return None
        if not model.prediction_std:
            return Cause("the estimates are far above the rig's `rms`; correct that, or a unit")
        suspects = Suspects(model, self._excerpt)
        if suspects.rms_error < SETTLED:
            return None
        if mismatched:
            return suspects.likeliest()
        if suspects.typical_error < UNEXPECTED:
            return None
        cause = suspects.likeliest()
        return cause._replace(text=f"{cause.text}. The errors are larger than `std`; see --std")

    def _interrupted(self, notable: set[str], mostly_flagged: bool) -> Cause | None:
        if "CLIPPED" in notable:
            return Cause("readings are clipped; lower the gain")
        if not mostly_flagged:
            return None
        if "FILLED" in notable:
            return Cause("samples are missing too often for the estimator to recover between gaps")
        return Cause("the recording is short against the time that the estimator takes to settle")
