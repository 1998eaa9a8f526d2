"""Tell one recording from another by its samples, wherever it lies and while it still grows.

A fingerprint holds a digest of the start time and up to 37 probes. They are evenly spread, with a
few more near the beginning, which a short first part still holds. A probe is a position and a
digest of the few samples there. It lies where a signal changes, so silence identifies nothing. The
text can be held against any recording later: the same positions are read again, and those that the
recording does not reach are left out.
"""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from acquisition.formats.joined import JoinedRecording
from acquisition.recording import BLOCK_SAMPLES, Floats, Recording

_VERSION = "v2"
"""Version 1 is a bare digest of the first megabyte, which only earlier folders hold."""
_JOINT = " + "
_SHARES = (0, *(2.0**-power for power in range(10, 5, -1)), *(n / 32 for n in range(1, 33)))
"""The edges of the stretches that get a probe each, as shares of the time after any silence."""
_PROBE_SAMPLES = 256
_FEWEST_SHARED = 4
"""Probes that a shorter copy must still hold. These numbers are chosen by hand."""
_SMALL_BLOCK = 2**14


def fingerprint(recording: Recording) -> str:
    """Take the fingerprint of all channels. One that a second file adds gets its own, after it."""
    return _JOINT.join(channels.fingerprint() for channels in _by_file(recording))


def has_fingerprint(recording: Recording, text: str) -> bool:
    """Tell whether a fingerprint is of this recording, even if that is longer or shorter now."""
    files, parts = _by_file(recording), text.split(_JOINT)
    return len(parts) <= len(files) and all(map(_Channels.match, files, parts))


def without_second_file(text: str) -> str:
    """Cut a fingerprint down to that of the recording itself."""
    return text.partition(_JOINT)[0]


def is_fingerprint(text: str) -> bool:
    """Tell a fingerprint of today's version from any other text."""
    return text.startswith(f"{_VERSION} ")


def _by_file(recording: Recording) -> list["_Channels"]:
    every = range(len(recording.channels))
    own = recording.pieces[0].sources if isinstance(recording, JoinedRecording) else every
    groups = [index for index in every if index in own], [x for x in every if x not in own]
    return [_Channels(recording, indices) for indices in groups if indices]


def _opening(start: datetime | None) -> str:
    return f"{_VERSION} {_short_digest(str(start).encode())}"


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


@dataclass(frozen=True)
class _Channels:
    """Positions count the samples of the fastest, so that correcting a stated rate moves none."""

    recording: Recording
    indices: Sequence[int]

    @cached_property
    def rate_hz(self) -> float:
        return max(self.recording.channels[index].rate_hz for index in self.indices)

    @property
    def size(self) -> int:
        return round(self.recording.duration_s * self.rate_hz)

    @property
    def opening(self) -> str:
        return _opening(self.recording.start)

    def fingerprint(self) -> str:
        first = self.first_change(0, self.size) or 0
        edges = [first + int(share * (self.size - first)) for share in _SHARES]
        positions = (self.first_change(*span) for span in pairwise(edges))
        probes = {at: self.digest(at) for at in positions if at is not None}
        return " ".join([self.opening, *(f"{at}:{x}" for at, x in probes.items() if x)])

    def match(self, text: str) -> bool:
        # An earlier release may not have understood a start that is read today.
        if not text.startswith((self.opening, _opening(None))):
            return False
        probes, shared = re.findall(r" (\d{1,15}):(\w+)", text)[: len(_SHARES)], 0
        if not probes:
            return text == self.fingerprint()
        for position, then in probes:
            if now := self.digest(int(position)):
                if now != then:
                    return False
                shared += 1
        return shared >= min(_FEWEST_SHARED, len(probes))

    def digest(self, position: int) -> str | None:
        """Digest where the samples rise and fall. None where the recording has no samples.

        That leaves out their scale, so a reader may change its unit or its rounding.
        """
        end = position + min(_PROBE_SAMPLES, self.size // 2)
        if end > self.size:
            return None
        span_s = position / self.rate_hz, end / self.rate_hz
        stretch = self.recording.stretch(self.indices, *span_s, _SMALL_BLOCK)
        if not any(np.isfinite(samples).any() for samples in stretch):
            return None
        steps = [(x[1:] > x[:-1], x[1:] < x[:-1]) for x in stretch]
        return _short_digest(np.concatenate(steps, axis=1).tobytes())

    def first_change(self, first: int, end: int) -> int | None:
        """Find the first position in a span at which any channel changes its value."""
        step, last_s = _PROBE_SAMPLES, end / self.rate_hz
        while first < end:
            first_s = first / self.rate_hz
            until_s = min(last_s, first_s + step / self.rate_hz)
            stretch = self.recording.stretch(
                self.indices, first_s, until_s, max(step, _SMALL_BLOCK)
            )
            found = [
                round(at * self.rate_hz / self.recording.channels[index].rate_hz)
                for index, at in zip(self.indices, map(_first_change, stretch), strict=True)
                if at is not None
            ]
            if found:
                return first + min(found)
            first, step = first + step, min(8 * step, BLOCK_SAMPLES)
        return None


def _first_change(samples: Floats) -> int | None:
    changes = (samples[1:] > samples[:-1]) | (samples[1:] < samples[:-1])
    return int(changes.argmax()) if changes.any() else None
