"""What a smoother cannot do and what would help, in plain words."""

from vsense_offline.estimators.accuracy import POOR

__all__ = ["POOR"]
