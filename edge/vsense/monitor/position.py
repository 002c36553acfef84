"""How far the stream has been counted, and how much time passed unseen before the next rows."""

from vsense.flags import Flags
from vsense.monitor.memory import Memory
from vsense.subscribe.assembler import rows_of
from vsense.wire.messages import Block, Meta

# Seconds by which the daemon's clock may outrun ours during a break before it has surely been set.
_CLOCK_TOLERANCE = 3600.0


class Position:
    """Keeps `run_id`, `seq` and `t` of a memory.

    Within a run, `seq` measures a gap. Between runs only clocks can, and a Pi has no battery for
    its own: it may boot with any date. So `t` never follows a clock that starts in the past, and
    a break that this process sat through is checked against its steady clock.
    """

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._seen: float | None = None  # when the last rows came, by the steady clock

    def unseen(self, block: Block, meta: Meta) -> Block:
        """The rows, but for any that were counted before the monitor restarted."""
        if self._seen is None and meta.run_id == self._memory.run_id:
            return rows_of(block, block.seq > self._memory.seq)
        return block

    def advance(self, block: Block, meta: Meta, now: float) -> float | None:
        """Move past these rows. Returns the seconds missed before them, or None if they follow on.

        `now` is the steady clock, in seconds.
        """
        memory = self._memory
        advance = int(block.seq[0]) - memory.seq
        if meta.run_id == memory.run_id and advance > 0:
            missed = max(0, advance - meta.decimation) / meta.sample_rate or None
        else:
            missed = self._between_runs(float(block.t[0]) - 1 / meta.rate, now)
        end = float(block.t[-1])
        was_set = (block.flags & int(Flags.CLOCK_STEP)).any()
        if memory.t is None or end >= memory.t or was_set:
            memory.t = end
        else:
            memory.t += (missed or 0.0) + len(block) / meta.rate
        memory.run_id = meta.run_id
        memory.seq = int(block.seq[-1])
        self._seen = now
        return missed

    def _between_runs(self, start: float, now: float) -> float:
        by_daemon = 0.0 if self._memory.t is None else start - self._memory.t
        if self._seen is not None and abs(by_daemon - (now - self._seen)) > _CLOCK_TOLERANCE:
            return now - self._seen
        return max(0.0, by_daemon)
