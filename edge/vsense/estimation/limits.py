"""The limits at which faults are flagged: the daemon's [faults], and replay's options."""

from dataclasses import dataclass

from vsense.errors import InputError
from vsense.model import Model

MAX_GAP = 0.02  # s
_LARGEST = {"max_gap": 1, "stuck_time": 3600, "mismatch": 1e6, "stuck_band": 1e6}


@dataclass(frozen=True)
class FaultLimits:
    max_gap: float = MAX_GAP  # s; a longer gap is not filled, and the estimator starts afresh
    stuck_time: float = 0.05  # s without change; 0 turns the check off
    mismatch: float = 5.0  # prediction error over its designed size; 0 turns the check off
    stuck_band: float = 0.5  # readings within ± this many times the sensor's noise are the same

    def __post_init__(self) -> None:
        for name, largest in _LARGEST.items():
            if not 0 <= (value := getattr(self, name)) <= largest:
                raise InputError(f"{name}: expected a number from 0 to {largest:g}, got {value}")
        if 0 < self.mismatch < 2:
            raise InputError("mismatch: below 2, noise alone would raise it; 0 turns the check off")

    def largest_changes(self, model: Model) -> list[float]:
        """For each sensor, the largest change that counts as none: the band's whole width."""
        return [2 * self.stuck_band * (sensor.std or 0.0) for sensor in model.sensors]
