"""Keep a sound card's samples on the PC's clock, though its own is off or its driver drops some.

After a stall, samples come late. If they catch up, a buffer held them all. If they stay late,
that much is lost. What the card's own clock explains is no loss: the samples are stretched for it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from acquisition.devices.card_clock import SLOWEST, CardClock
from acquisition.devices.source import Loss
from acquisition.devices.stretch import Stretcher
from acquisition.recording import Floats

_JITTER_S = 0.1
"""Smaller losses add up until they pass this."""
_DRIFT = 2e-4
"""How much slower than measured a sound card's clock may run."""
_SETTLE_S = 1.5
_PROGRESS_S = 0.01
_TOLERATED_S = 0.05
"""No sample is changed until the card's time is this far off. It is above the usual jitter."""
_CATCH_UP_S, _MOST_CATCH_UP = 30.0, 0.002
"""An error in time is worked off over about this long, and by at most this share of the pitch."""
_MOST_BLOCKS = 20
"""Stretched at once. A backlog goes in pieces, which bounds the memory and follows the clock."""


@dataclass(frozen=True)
class Arrival:
    """What the driver handed over at once."""

    samples: Floats
    """In shape (channels, samples)."""
    time_s: float
    overflowed: bool = False


@dataclass(frozen=True)
class _Block:
    samples: Floats
    length_s: float
    """On the PC's clock."""
    time_s: float
    origin_s: float
    """When the first sample of all was taken, if this block came at once and none is missing."""


class Continuity:
    """Passes punctual blocks on at once, and holds late ones until their place in time is known."""

    def __init__(self, rate_hz: float) -> None:
        self.clock = CardClock()
        self._rate_hz, self._count, self._length_s = rate_hz, 0, 0.0
        self._punctual: _Block | None = None
        self._origin_s = 0.0
        self._held: list[_Block] = []
        self._released: list[_Block] = []
        self._overflowed = False
        self._stretcher, self._correcting = Stretcher(), False
        self._owed_s = 0.0
        """By how much all that was passed on falls short of the time that it took."""

    def push(self, arrivals: Iterable[Arrival]) -> list[Floats | Loss]:
        items: list[Floats | Loss] = []
        for arrival in arrivals:
            items += self._place(arrival)
            if len(self._released) >= _MOST_BLOCKS:
                items += self._stretched()
        return [*items, *self._stretched()]

    def _place(self, arrival: Arrival) -> list[Floats | Loss]:
        size, time_s, overflowed = arrival.samples.shape[1], arrival.time_s, arrival.overflowed
        learning = self.clock.measured is None
        self._count += size
        self.clock.push(self._count / self._rate_hz, time_s)
        if learning and self.clock.measured is not None:  # a burst at the start is no fast clock
            self._owed_s = max(self._owed_s, self.clock.skew * self._length_s)
        length_s = size / self._rate_hz * (1 + self.clock.skew)
        self._length_s += length_s
        block = _Block(arrival.samples, length_s, time_s, time_s - self._length_s)
        if not self._punctual:  # some drivers flag an overflow as they start
            self._punctual, self._origin_s, overflowed = block, block.origin_s, False
        self._held.append(block)
        self._overflowed |= overflowed
        if self._overflowed or block.origin_s > self._origin_s + _JITTER_S:
            return self._settle()
        allowed_s = (SLOWEST if learning else _DRIFT) * (time_s - self._punctual.time_s)
        moved_s = min(block.origin_s - self._origin_s, allowed_s)
        self._punctual, self._origin_s = block, self._origin_s + moved_s
        if not self.clock.too_fast:
            self._owed_s += moved_s
        self._release(len(self._held))
        return []

    def _settle(self) -> list[Floats | Loss]:
        """Once the blocks no longer gain on the clock, the rest of their delay is a loss."""
        origin_s = min(block.origin_s for block in self._held)
        best = next(block for block in self._held if block.origin_s <= origin_s + _PROGRESS_S)
        later = [block for block in self._held if block.time_s > best.time_s + _JITTER_S]
        if sum(block.length_s for block in later) < _SETTLE_S:
            return []
        before = self._stretched()
        # The backlog is from the stall's start on some drivers, and from its end on others.
        backlog_s = sum(block.length_s for block in self._held[: -len(later)])
        pending_s = self._stretcher.pending / self._rate_hz * (1 + self.clock.skew)
        lost_s = origin_s - self._origin_s + backlog_s + pending_s
        cause = "buffer overflowed" if self._overflowed else "driver dropped samples"
        self._held, self._punctual, self._origin_s, self._overflowed = later, best, origin_s, False
        self._stretcher = Stretcher()
        punctual = [n for n, x in enumerate(later, 1) if x.origin_s <= origin_s + _JITTER_S]
        self._release(max(punctual, default=0))
        return [*before, Loss(max(0, lost_s), f"The sound card's {cause}")]

    def _release(self, count: int) -> None:
        self._released += self._held[:count]
        del self._held[:count]

    def _stretched(self) -> list[Floats]:
        if not (blocks := self._released):
            return []
        self._released, factor = [], 1.0
        samples = np.concatenate([block.samples for block in blocks], axis=1)
        card_s = samples.shape[1] / self._rate_hz
        self._correcting |= self.clock.measured is not None and abs(self._owed_s) > _TOLERATED_S
        if self._correcting:
            catch_up = self._owed_s / max(_CATCH_UP_S, card_s)
            factor += self.clock.skew + min(_MOST_CATCH_UP, max(-_MOST_CATCH_UP, catch_up))
        self._owed_s += sum(block.length_s for block in blocks) - factor * card_s
        stretched = self._stretcher.push(samples, factor)
        return [stretched] if stretched.size else []
