"""The old names of `held_out`, until its callers have moved."""

from vsense_offline.build.held_out import HeldOut as KeptOut
from vsense_offline.build.held_out import judge

__all__ = ["KeptOut", "judge"]
