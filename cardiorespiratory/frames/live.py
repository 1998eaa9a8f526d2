"""Compute the frames of the last minutes of a recording that is still running.

This is the counterpart of `extraction.extract_frames` for live monitoring.
"""

from collections.abc import Sequence

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, RATE_HZ
from cardiorespiratory.frames.extraction import FRAMES_PER_TICK, BendFramer, Frames, SoundFramer

# Both were chosen by hand during development.
_KEPT_S = 240  # the past that is kept: enough for a baseline beside a long apnea
_MIN_DURATION_S = 1  # no frames are returned before this much has been recorded


class LiveFrames:
    """The most recent frames of a running stream at 4 kHz."""

    def __init__(self, labels: Sequence[str]) -> None:
        """Prepare for the channels in `labels`: "Sound", "Bend", or both in that order."""
        self._sound = SoundFramer(RATE_HZ, live=True) if "Sound" in labels else None
        self._bend = BendFramer(RATE_HZ) if "Bend" in labels else None
        self._framers = [framer for framer in (self._sound, self._bend) if framer]

    def push(self, block: Floats) -> None:
        """Add the next block of samples, which has a row for each channel."""
        for framer, samples in zip(self._framers, block, strict=True):
            framer.push(samples)

    def recent(self) -> tuple[float, Frames] | None:
        """Return the time in seconds of the first kept frame, and a copy of the kept frames.

        The result is None during the first second.
        """
        end = self._framers[0].count
        if end * FRAME_S < _MIN_DURATION_S:
            return None
        first = max(0, end - round(_KEPT_S / FRAME_S))
        first -= first % FRAMES_PER_TICK  # so that the ticks fall on the same frames in each call
        return first * FRAME_S, Frames(
            duration_s=(end - first) * FRAME_S,
            sound=self._sound.frames(first, end, last=False) if self._sound else None,
            bend=self._bend.frames(first, end, last=False) if self._bend else None,
        )
