"""The release number, read by the build back end too."""

__version__ = "0.2.0"
