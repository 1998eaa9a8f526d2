"""A short stretch of the raw signals, for drawing and for listening."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.night.channels import ChannelChoice
from acquisition.recording import Floats, Marker, Recording
from cardiorespiratory.frames.characteristics import (
    FRAME_S,
    PAPER_BANDS_HZ,
    RATE_HZ,
    TINY_POWER,
    WINDOW_SAMPLES,
)
from cardiorespiratory.frames.extraction import SoundFramer, frame_count
from cardiorespiratory.frames.streams import Resampler
from cardiorespiratory.numerics.series import hann
from chestspot.style.thinning import envelope, zigzag

TOP_HZ = PAPER_BANDS_HZ["power"][1]

_SPECTRUM_SAMPLES = 256
_SPECTROGRAM_COLUMNS = 1200

Trace = tuple[Floats, Floats]
"""Times in seconds, and values."""


@dataclass(frozen=True)
class Excerpt:
    """Of one channel. NaN is missing signal."""

    first_s: float
    rate_hz: float
    samples: Floats

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def waveform(self, points: int) -> Trace:
        """Thinned to about so many points, with its peaks."""
        size = len(self.samples) // points
        if size < 2:
            return self.first_s + np.arange(len(self.samples)) / self.rate_hz, self.samples
        return zigzag(self.first_s, size / self.rate_hz, *envelope(self.samples, size))

    def power_db(self, spl_offset_db: float | None = None) -> Trace:
        """P, as the analysis has it; with an offset, in dB SPL."""
        if self.duration_s < 2 * WINDOW_SAMPLES / RATE_HZ:
            return np.empty(0), np.empty(0)
        framer = SoundFramer(self.rate_hz)
        framer.push(self.samples)
        frames = framer.frames(0, frame_count(self.duration_s))
        low, high = frames.extremes
        times_s = self.first_s + FRAME_S * np.arange(len(low))
        return times_s, np.where(high > low, frames.power_db + (spl_offset_db or 0), np.nan)

    def spectrogram_db(self) -> Floats:
        """Shape (times, frequencies), over the whole excerpt and from 0 to TOP_HZ."""
        samples = Resampler(self.rate_hz, RATE_HZ).push(self.samples, last=True)
        if len(samples) < _SPECTRUM_SAMPLES:
            return np.full((1, 1), np.nan)
        firsts = np.linspace(0, len(samples) - _SPECTRUM_SAMPLES, _SPECTROGRAM_COLUMNS)
        windows = sliding_window_view(samples, _SPECTRUM_SAMPLES)[firsts.astype(np.intp)]
        flat = np.ptp(windows, axis=1) == 0
        windows -= windows.mean(axis=1, keepdims=True)
        power = np.abs(scipy.fft.rfft(windows * hann(_SPECTRUM_SAMPLES))) ** 2
        return np.where(flat[:, None], np.nan, 10 * np.log10(power + np.float32(TINY_POWER)))


@dataclass(frozen=True)
class Signals:
    recording: Recording
    choice: ChannelChoice
    known_markers: list[Marker] | None = None

    @cached_property
    def markers(self) -> list[Marker]:
        """Read once: an EDF+ file spreads them over all its records."""
        return self.recording.markers() if self.known_markers is None else self.known_markers

    def excerpts(self, first_s: float, last_s: float) -> dict[str, Excerpt]:
        """By role, "sound" and "bend", as far as the recording has them and reaches."""
        roles = {"sound": self.choice.sound, "bend": self.choice.bend}
        used = {role: index for role, index in roles.items() if index is not None}
        first_s, last_s = max(0.0, first_s), min(last_s, self.recording.duration_s)
        rates_hz = [self.recording.channels[index].rate_hz for index in used.values()]
        parts = self.recording.stretch(list(used.values()), first_s, last_s)
        return {
            role: Excerpt(round(first_s * hz) / hz, hz, _finite(samples))
            for role, hz, samples in zip(used, rates_hz, parts, strict=True)
        }


def _finite(samples: Floats) -> Floats:
    samples[np.isinf(samples)] = np.nan
    return samples
