"""Górnicka's stand-by mode: three loud quarter seconds in a row start a segment of 60 s."""

from collections import deque

import numpy as np

from acquisition.recording import Floats

STEP_S = 0.25
EXCEEDANCES = 3
SEGMENT_S = 60
THRESHOLD_DB = 15.0
"""Over the background. The paper gives no level."""

_BAND_HZ = (100, 2000)  # above the heart, and as far as the paper's measures reach
_BACKGROUND_S = 60
_BACKGROUND_QUANTILE = 0.2
_LEAST_BACKGROUND_S = 2


class Trigger:
    """Follows a sound as it comes. The background is the quieter fifth of the last minute."""

    def __init__(self, rate_hz: float, threshold_db: float = THRESHOLD_DB) -> None:
        self._size = round(STEP_S * rate_hz)
        self._step_s = self._size / rate_hz
        self._factor = 10 ** (threshold_db / 20)
        hertz = np.fft.rfftfreq(self._size, 1 / rate_hz)
        self._band = (hertz >= _BAND_HZ[0]) & (hertz <= _BAND_HZ[1])
        self._taper = np.hanning(self._size)
        self._pending: Floats = np.empty(0, np.float32)
        self._recent: deque[float] = deque(maxlen=round(_BACKGROUND_S / STEP_S))
        self._steps = self._in_a_row = 0
        self._busy_until_s = 0.0

    def push(self, samples: Floats) -> list[float]:
        """The onsets of the segments that these samples start, in seconds from the first sample.

        A segment begins with its first exceedance. NaN and digital silence exceed nothing.
        """
        joined = np.concatenate([self._pending, samples])
        whole = len(joined) // self._size * self._size
        steps, self._pending = joined[:whole].reshape(-1, self._size), joined[whole:]
        spectra = np.fft.rfft((steps - steps.mean(axis=1, keepdims=True)) * self._taper)
        levels = np.linalg.norm(spectra[:, self._band], axis=1).tolist()
        return [onset_s for level in levels if (onset_s := self._step(level)) is not None]

    def _step(self, level: float) -> float | None:
        listening = self._steps * self._step_s >= self._busy_until_s
        self._steps += 1
        ready = listening and len(self._recent) * STEP_S >= _LEAST_BACKGROUND_S
        self._in_a_row = self._in_a_row + 1 if ready and level > self._threshold() else 0
        if level > 0:
            self._recent.append(level)
        if self._in_a_row < EXCEEDANCES:
            return None
        onset_s = (self._steps - EXCEEDANCES) * self._step_s
        self._busy_until_s = onset_s + SEGMENT_S
        return onset_s

    def _threshold(self) -> float:
        return self._factor * sorted(self._recent)[int(_BACKGROUND_QUANTILE * len(self._recent))]
