"""The former home of these names."""

from vsense_offline.estimators.wiener.designer import SpectralDesign, design_smoother, errors_under

__all__ = ["SpectralDesign", "design_smoother", "errors_under"]
