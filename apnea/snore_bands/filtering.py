"""The band-pass and the removal of beeps, on the spectra of quarter seconds."""

import numpy as np
import scipy.fft

from acquisition.recorder.trigger import STEP_S
from acquisition.recording import Floats
from apnea.snore_bands.beeps import find_beeps, without_beeps
from cardiorespiratory.numerics.series import bridged, hann
from cardiorespiratory.sound_channel import centred

TOP_HZ = 2000.0


class Filter:
    """Works on about a minute at a time, in which a monitor keeps its pitch."""

    def __init__(self, rate_hz: float, low_hz: float, remove_beeps: bool) -> None:
        self.size = round(STEP_S * rate_hz)
        self._bin_hz = rate_hz / self.size
        hertz = np.fft.rfftfreq(self.size, 1 / rate_hz)
        self.hertz = hertz[hertz < TOP_HZ]
        self._first = int(np.searchsorted(hertz, low_hz))
        self._remove_beeps = remove_beeps
        self.beeps_hz: set[float] = set()
        """The pitches that have been removed so far."""

    def power(self, samples: Floats) -> Floats:
        """The filtered spectrum of each step. A row sums to its mean square; zero if missing."""
        window = hann(self.size)
        scale = np.sqrt(2 / (self.size * np.square(window).sum()))
        return self._cleaned(self._spectra(samples, window * scale))[1]

    def samples(self, samples: Floats) -> Floats:
        """The filtered sound, without the first and last step, which are the margin.

        Steps and the frames between them are weighted so that they add up to the sound.
        """
        size, half = self.size, self.size // 2
        result, filled = np.zeros_like(samples), bridged(samples)
        for span, window in (
            (slice(size, -size), hann(size)),
            (slice(half, half - size), 1 - np.roll(hann(size), -half)),
        ):
            spectra = self._spectra(filled[span], window)
            before, after = self._cleaned(spectra)
            gains = np.sqrt(np.divide(after, before, out=np.zeros_like(after), where=before > 0))
            result[span] += scipy.fft.irfft(spectra * gains, size).reshape(-1)
        result[np.isnan(samples)] = np.nan
        return result[size:-size]

    def _spectra(self, samples: Floats, window: Floats) -> Floats:
        frames = centred(samples.reshape(-1, self.size))
        frames *= window
        return scipy.fft.rfft(frames)[:, : len(self.hertz)]

    def _cleaned(self, spectra: Floats) -> tuple[Floats, Floats]:
        """The power in the passband, with and without the beeps."""
        power = np.abs(spectra)
        np.square(power, out=power)
        power[:, : self._first] = 0
        beeps = find_beeps(power, self._bin_hz) if self._remove_beeps else []
        self.beeps_hz.update(float(self.hertz[beep]) for beep in beeps)
        return power, without_beeps(power, beeps, self._bin_hz)
