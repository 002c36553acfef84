"""A part of the plan at work on one run after another. An error in it stops no other part."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from vsense.derived.alarms import AlarmPanel
from vsense.derived.analysis import Analysis
from vsense.derived.plan import MonitorPlan
from vsense.monitor.faults import Faults
from vsense.monitor.fitting import find_channels
from vsense.monitor.memory import Memory
from vsense.wire.messages import Block, Meta
from vsense.wire.packing import SENSOR


class Derivation:
    """Its failures are faults of `function`, and its `panel` holds the alarms of `plan`.

    Messages of the `topics` go to `emit`.
    """

    def __init__(
        self,
        function: str,
        plan: MonitorPlan,
        topics: tuple[str, ...],
        emit: Callable[[str, dict[str, Any]], object],
        memory: Memory,
        faults: Faults,
    ) -> None:
        self.panel = AlarmPanel(
            plan.alarms,
            plan.interval,
            lambda topic, message: topic in topics and emit(topic, message),
            earlier=memory.alarms,
        )
        self._function = function
        self._memory = memory
        self._faults = faults
        self._analysis: Analysis | None = None
        self._places: Mapping[str, tuple[str, str]] = {}  # each column's group and name

    def begin(self, plan: MonitorPlan, meta: Meta) -> None:
        """Take up a new run, with those rules of the plan that it can serve."""
        self.finish()
        with self._faults.attempt(self._function):
            self._places = places = find_channels(plan, meta.groups)
            self._analysis = Analysis(
                plan,
                {key: meta.groups[group][name] for key, (group, name) in places.items()},
                meta.rate,
                self.panel,
                self._memory.totals,
                measured={key for key, (group, _) in places.items() if group == SENSOR},
                decimation=meta.decimation,
                band=meta.band,
                slow_errors={
                    key: meta.slow_errors[name]
                    for key, (_, name) in places.items()
                    if name in meta.slow_errors
                },
            )

    def follow(self, block: Block, missed: float | None) -> None:
        """Take rows that come `missed` seconds after the last, or straight on from them."""
        if self._analysis:
            with self._faults.attempt(self._function):
                if missed is not None:
                    self._analysis.gap(missed)
                columns = [block.groups[group][name] for group, name in self._places.values()]
                values = np.reshape(columns, (len(columns), len(block))).T
                flags = block.flags.astype(np.int64)
                self._analysis.add(block.t, values, flags, error_scale=block.error_scale)
        if cause := self._faults.causes.get(self._function):
            self.panel.suspend(float(block.t[-1]), reason=cause)

    def pause(self) -> None:
        """The rows have stopped for now. Report the event and the interval that are under way."""
        if self._analysis:
            with self._faults.contain(self._function):
                self._analysis.pause()

    def finish(self) -> None:
        """The run is over."""
        if self._analysis:
            with self._faults.contain(self._function):
                self._analysis.finish()
        self.remember()
        self._analysis = None

    def remember(self) -> None:
        """Bring the counts in the memory up to the last row."""
        if self._analysis:
            with self._faults.contain(self._function):
                self._memory.totals |= self._analysis.totals
