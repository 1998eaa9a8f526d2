"""The frames of the last minutes of a recording that is still running."""

from collections.abc import Sequence

from acquisition.recording import Floats
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, BendFramer, Frames, SoundFramer
from cardiorespiratory.frames.measures import FRAME_S, RATE_HZ

_KEPT_S = 240
"""Enough for a baseline beside a long apnea."""


class LiveFrames:
    """Takes blocks at 4 kHz, with a row for each of `labels`: Sound, Bend or both."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._sound = SoundFramer(RATE_HZ, live=True) if "Sound" in labels else None
        self._bend = BendFramer(RATE_HZ) if "Bend" in labels else None
        self._framers = [framer for framer in (self._sound, self._bend) if framer]

    def push(self, block: Floats) -> None:
        for framer, samples in zip(self._framers, block, strict=True):
            framer.push(samples)

    def recent(self) -> tuple[float, Frames] | None:
        """The time of their first frame, and a copy of the frames. None in the first second."""
        end = self._framers[0].count
        if end * FRAME_S < 1:
            return None
        first = max(0, end - round(_KEPT_S / FRAME_S)) // FRAMES_PER_TICK * FRAMES_PER_TICK
        return first * FRAME_S, Frames(
            (end - first) * FRAME_S,
            self._sound.frames(first, end, last=False) if self._sound else None,
            self._bend.frames(first, end, last=False) if self._bend else None,
        )
