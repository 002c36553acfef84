"""Virtual sensing of structural vibration: load a model, step it, or subscribe to a Pi.

Names load on first use, so that a command can limit numpy's threads before numpy starts.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsense.aliases import MOVED
from vsense.errors import VsenseError
from vsense.flags import Flags
from vsense.support.aliases import Aliases
from vsense.version import __version__

if TYPE_CHECKING:
    from vsense.daemon.serving import serve
    from vsense.derived.curves import SNCurve, eurocode_curve
    from vsense.derived.fatigue import Detail, FatigueCounter
    from vsense.derived.rainflow import count_cycles
    from vsense.estimation.estimator import Estimator
    from vsense.estimation.limits import FaultLimits
    from vsense.estimation.runner import Runner
    from vsense.locating.hit import Hit
    from vsense.locating.locator import HitLocator
    from vsense.model import Channel, Model
    from vsense.model.file import load_model, save_model
    from vsense.subscribe.subscriber import Estimate, Subscriber
    from vsense.wire.messages import MonitorMessage

__all__ = [
    "Channel",
    "Detail",
    "Estimate",
    "Estimator",
    "FatigueCounter",
    "FaultLimits",
    "Flags",
    "Hit",
    "HitLocator",
    "Model",
    "MonitorMessage",
    "Runner",
    "SNCurve",
    "Subscriber",
    "VsenseError",
    "__version__",
    "count_cycles",
    "eurocode_curve",
    "load_model",
    "save_model",
    "serve",
]

_HOMES = {
    "Channel": "model",
    "Detail": "derived.fatigue",
    "Estimate": "subscribe.subscriber",
    "Estimator": "estimation.estimator",
    "FaultLimits": "estimation.limits",
    "FatigueCounter": "derived.fatigue",
    "Hit": "locating.hit",
    "HitLocator": "locating.locator",
    "Model": "model",
    "MonitorMessage": "wire.messages",
    "Runner": "estimation.runner",
    "SNCurve": "derived.curves",
    "Subscriber": "subscribe.subscriber",
    "count_cycles": "derived.rainflow",
    "eurocode_curve": "derived.curves",
    "load_model": "model.file",
    "save_model": "model.file",
    "serve": "daemon.serving",
}

Aliases(MOVED).install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vsense' has no attribute {name!r}")
    return getattr(import_module(f"vsense.{_HOMES[name]}"), name)
