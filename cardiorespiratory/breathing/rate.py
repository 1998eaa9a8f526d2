"""Estimate the respiratory rate, the paper's f_R, from the sound, the bending signal and both.

The paper takes the FFT peak of P (its section 3.1), and that method can be selected as `fft`. It
often gives twice the rate, since breathing in and breathing out each make a burst. The default,
`comb`, departs from it. It scores each candidate rate by how well the shape of the sound's spectrum
repeats at that period, and tracks the best path through the night. The rate from the bending signal
and the fusion of both channels are our own too.
"""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S
from cardiorespiratory.frames.extraction import (
    FRAMES_PER_TICK,
    TICK_S,
    Frames,
    SoundFrames,
    at_seconds,
)
from cardiorespiratory.numerics.periodicity import (
    MIN_SIGNAL_S,
    band_spectra,
    map_windows,
    peak_rates,
    rate_grid,
    shares,
    track,
)
from cardiorespiratory.numerics.series import (
    Mask,
    bridged,
    hann,
    running_mean,
    running_slope,
    thinned,
)
from cardiorespiratory.quality.reasons import Quality
from cardiorespiratory.thresholds import Checked, choice, number

# These values were chosen by hand during development.
_WINDOW_S = 30.0  # each rate comes from this much signal
_STEP_S = 3.0  # between windows
_FFT_TICKS = 256  # the length to which a window is padded for the scores,
_PEAK_FFT_TICKS = 1024  # and for the paper's method
_TREND_S = 12.0  # the running mean over this time is subtracted from each series
_LARGEST_SWING_RMS = 2.5  # the rest is clipped at this many times its running RMS

# Tracking. The costs are in units of score.
_RATE_GRID_RATIO = 1.015  # between neighbouring candidate rates
_RESTING_PER_MIN = 14.0  # an adult's usual rate, toward which the track is drawn
_COST_PER_SQUARED_OCTAVE = 0.05  # away from that rate
_COST_PER_OCTAVE_MOVED = 1.5  # from one window to the next
_SOUND_WEIGHT = 0.5  # of the sound's score beside the bending signal's

# The score of the sound. `Comb` holds its other parameters.
_SOUND_SPECTRUM_HZ = (0.07, 1.5)
_TWO_PERIODS_WEIGHT = 0.4  # a repeat after two periods counts for a rate,
_THIRD_PERIOD_WEIGHT = 0.3  # and one after a third of the period against it

# The score of the bending signal.
_BEND_SPECTRUM_HZ = (0.05, 1.1)
_SPEED_SIGMA_S = 0.4  # of the Gaussian whose derivative gives the chest's speed
_RATE_SIGMA_PER_MIN = 2.0  # of the Gaussian that gathers the power around each rate


@dataclass(frozen=True)
class RespirationSettings(Checked):
    """The settings of the respiratory rate. The numbers were chosen by hand during development."""

    method: str = choice("comb", "fft")
    """For sound: the comb over the narrow bands, or the paper's FFT peak of P."""
    min_per_min: float = number(5.0, 4, 10)
    """The slowest rate that is sought. Slower breaths have apneas between them."""
    max_per_min: float = number(40.0, 20, 60)
    """The fastest rate that is sought: above an adult's recovery breaths, below the heart rate."""
    min_clarity: float = number(0.13, 0, 1)
    """No rate is given where the mean score of the tracked rate is under this."""


@dataclass(frozen=True)
class RespiratoryRate:
    """The respiratory rate in each second; NaN where a channel is absent or shows no rhythm."""

    per_min: Floats
    """From both channels fused, or from the one that gives a rate."""
    sound_per_min: Floats
    """From the sound alone."""
    bend_per_min: Floats
    """From the bending signal alone."""

    def where_audible(self, audible: Mask) -> "RespiratoryRate":
        """Return a copy that uses the sound only in the seconds with `audible` breathing."""
        return RespiratoryRate(
            per_min=np.where(audible, self.per_min, self.bend_per_min),
            sound_per_min=np.where(audible, self.sound_per_min, np.nan),
            bend_per_min=self.bend_per_min,
        )


@dataclass(frozen=True)
class Comb:
    """The parameters of the sound's score that `bench validate` varies.

    It compares eight combinations on the clips of paced breathing, leave-one-subject-out.
    """

    whitening_floor: float
    """A shape of the spectrum that varies less than this share of the strongest is noise."""
    sharpness: float
    """The power to which the spectrum is raised."""
    half_weight: float
    """How much a repeat after half the period counts against a rate."""


COMB = Comb(whitening_floor=0.0005, sharpness=1.5, half_weight=0.25)
"""The combination that an analysis uses. It is one of the eight, which were chosen by hand."""


def estimate_respiratory_rate(
    frames: Frames,
    bands_db: Floats | None,
    quality: Quality,
    times_s: Floats,
    settings: RespirationSettings,
    comb: Comb = COMB,
) -> RespiratoryRate:
    """Estimate the respiratory rate in each second, from the 30 s around it.

    `times_s` holds the whole seconds of the recording. `bands_db` is the result of
    `band_levels_db`, or None without sound. With the `fft` method, the bending signal's rate is
    preferred where it has one; with `comb`, the scores of both channels are added.
    """
    candidates_per_min = rate_grid(settings.min_per_min, settings.max_per_min, _RATE_GRID_RATIO)
    centres_s = np.arange(_STEP_S / 2, frames.duration_s + _STEP_S / 2, _STEP_S)

    def tracked_rate(scores: Floats, usable: Mask) -> Floats:
        """Track the rate through one row of scores a window, and give it for each second."""
        return _each_second(_track_rate(scores, candidates_per_min, settings), usable, times_s)

    from_sound = from_bend = np.full(len(times_s), np.nan, np.float32)
    sound_scores = bend_scores = None
    if frames.sound and settings.method == "fft":
        peaks_per_min = _fft_peak_rates(frames.sound, quality.sound, centres_s, settings)
        from_sound = _each_second(peaks_per_min, quality.sound, times_s)
    elif bands_db is not None:
        sound_scores = _sound_scores(bands_db, quality.sound, centres_s, candidates_per_min, comb)
        from_sound = tracked_rate(sound_scores, quality.sound)
    if frames.bend:
        position = frames.bend.position
        bend_scores = _bend_scores(position, quality.bend, centres_s, candidates_per_min)
        from_bend = tracked_rate(bend_scores, quality.bend)

    fused = np.where(np.isnan(from_bend), from_sound, from_bend)
    if sound_scores is not None and bend_scores is not None:
        # The chest moves once a breath, so it settles which multiple of the rate the sound shows.
        from_both = tracked_rate(bend_scores + _SOUND_WEIGHT * sound_scores, quality.bend)
        fused = np.where(np.isnan(from_bend) | np.isnan(from_both), fused, from_both)
    return RespiratoryRate(per_min=fused, sound_per_min=from_sound, bend_per_min=from_bend)


def _fft_peak_rates(
    sound: SoundFrames, usable: Mask, centres_s: Floats, settings: RespirationSettings
) -> Floats:
    """Compute the rate of each window by the paper's method, as the FFT peak of P."""
    band_hz = (settings.min_per_min / 60, settings.max_per_min / 60)
    swing = _normalised_swing(_at_ticks(sound.power_db, usable), usable)
    return peak_rates(swing, TICK_S, centres_s, _WINDOW_S, band_hz, _PEAK_FFT_TICKS)


def _sound_scores(
    bands_db: Floats, usable: Mask, centres_s: Floats, candidates_per_min: Floats, comb: Comb
) -> Floats:
    """Score each candidate rate in each window by how well the sound repeats at its period.

    A repeat after one and two periods counts for a rate. One after a half or a third of the period
    counts against it, since the true rate is then faster. The shape is (windows, candidates).
    """

    def score(windows: Floats) -> Floats:
        """Score a batch of windows with the shape (windows, bands, ticks)."""
        # Whitening across the bands gives the shape of the spectrum, which differs between
        # breathing in and out, as much weight as its level, which peaks in both.
        windows = windows * np.sqrt(hann(windows.shape[-1]))
        variances, axes = np.linalg.eigh(windows @ windows.swapaxes(1, 2))
        scale = np.sqrt(np.abs(variances) + comb.whitening_floor * variances[:, -1:] + 1e-12)
        whitened = (axes / scale[:, None]).swapaxes(1, 2) @ windows
        hertz, power = band_spectra(whitened, TICK_S, _SOUND_SPECTRUM_HZ, _FFT_TICKS)
        spectra = shares(power.sum(axis=1) ** comb.sharpness)
        radians_per_period = 2 * 60 * np.pi * hertz[:, None] / candidates_per_min

        def correlation_after(periods: float) -> Floats:
            """Compute the autocorrelation at this many periods of each rate, from the spectra."""
            return spectra @ np.cos(periods * radians_per_period).astype(np.float32)

        return (
            correlation_after(1)
            + _TWO_PERIODS_WEIGHT * correlation_after(2)
            - comb.half_weight * np.maximum(correlation_after(1 / 2), 0)
            - _THIRD_PERIOD_WEIGHT * np.maximum(correlation_after(1 / 3), 0)
        )

    return map_windows(_normalised_swing(bands_db, usable), TICK_S, centres_s, _WINDOW_S, score)


def _bend_scores(
    position: Floats, usable: Mask, centres_s: Floats, candidates_per_min: Floats
) -> Floats:
    """Score each candidate rate in each window by the share of the chest's movement near it.

    The shape is (windows, candidates).
    """

    def score(windows: Floats) -> Floats:
        """Score a batch of windows with the shape (windows, ticks)."""
        tapered = windows * hann(windows.shape[-1])
        hertz, power = band_spectra(tapered, TICK_S, _BEND_SPECTRUM_HZ, _FFT_TICKS)
        nearness = np.exp(
            -0.5 * np.square((60 * hertz[:, None] - candidates_per_min) / _RATE_SIGMA_PER_MIN)
        )
        return shares(power) @ nearness.astype(np.float32)

    # Taking the speed keeps drift and the slow tail of a movement from outweighing the breaths.
    speed = running_slope(position, _SPEED_SIGMA_S / FRAME_S)
    swing = _normalised_swing(_at_ticks(speed, usable), usable)
    return map_windows(swing, TICK_S, centres_s, _WINDOW_S, score)


def _track_rate(
    scores: Floats, candidates_per_min: Floats, settings: RespirationSettings
) -> Floats:
    """Pick each window's rate along the best path through the scores; NaN where they are low."""
    per_min, path_scores = track(
        scores,
        candidates_per_min,
        np.full(len(scores), _RESTING_PER_MIN),
        pull=_COST_PER_SQUARED_OCTAVE,
        inertia=_COST_PER_OCTAVE_MOVED,
    )
    clear = running_mean(path_scores, _WINDOW_S / _STEP_S) >= settings.min_clarity
    return np.where(clear, per_min, np.nan)


def _each_second(window_per_min: Floats, usable: Mask, times_s: Floats) -> Floats:
    """Give each second the rate of its nearest window, or NaN if its frame is not `usable`.

    A channel with too little usable signal in all gives no rate.
    """
    nearest = (times_s / _STEP_S).astype(np.intp).clip(max=len(window_per_min) - 1)
    has_enough_signal = usable.sum() * FRAME_S >= MIN_SIGNAL_S
    known = at_seconds(usable, len(times_s)) & has_enough_signal
    return np.where(known, window_per_min[nearest], np.nan)


def _at_ticks(per_frame: Floats, usable: Mask) -> Floats:
    """Reduce a series from one value a frame to one a tick, bridging the unusable frames."""
    return thinned(bridged(np.where(usable, per_frame, np.nan)), FRAMES_PER_TICK)


def _normalised_swing(per_tick: Floats, usable: Mask) -> Floats:
    """Remove a series' trend, scale it by its running RMS, and clip its bursts.

    `usable` has one value a frame. The result is zero where that is False.
    """
    swing = per_tick - running_mean(per_tick, _TREND_S / TICK_S)
    rms = np.sqrt(np.abs(running_mean(np.square(swing), _WINDOW_S / TICK_S))) + np.float32(1e-30)
    return np.clip(swing / rms, -_LARGEST_SWING_RMS, _LARGEST_SWING_RMS) * usable[::FRAMES_PER_TICK]
