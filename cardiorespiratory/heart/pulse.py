"""Find the heart's pulse in the bending signal, for the times when the sound gives no beats.

The paper notes that the heart moves the bending sensor at least 10 dB less than breathing does,
but takes no heart rate from it. In a belt the pulse is smaller still. Its fundamental lies under
the harmonics of breathing, and its own second and third harmonics are what stands out. The steps:

1. Flatten the spectrum, so that each harmonic of the pulse counts alike.
2. Track the rate by its harmonics.
3. Place the single pulses, by matching the signal with the mean waveform of the pulses nearby.
4. Keep those that pass the tests of `pulse_checks`, since the search finds a rhythm in anything.
"""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import FRAME_S, TINY_POWER
from cardiorespiratory.heart.beats import Beats
from cardiorespiratory.heart.pulse_checks import Waveforms, are_pulses, waveforms_at
from cardiorespiratory.heart.settings import HeartSettings
from cardiorespiratory.heart.tracking import (
    RATE_GRID_RATIO,
    STEP_S,
    best_beat_steps,
    peak_times_s,
)
from cardiorespiratory.numerics.periodicity import (
    band_spectra,
    map_windows,
    rate_grid,
    shares,
    track,
)
from cardiorespiratory.numerics.series import (
    Indices,
    Mask,
    bridged,
    hann,
    running_mean,
    running_quantile,
    runs,
    smooth,
    widen,
)

LEAST_RATE_FOR_PULSE_HZ = 8.0
"""A channel that is sampled more slowly lacks the harmonics of the pulse."""

# These constants were chosen by hand on the real belts of docs/accuracy.md and on simulated
# sleepers, without a recording from a real magnetostrictive sensor.

# The stretches that are searched.
_CONTEXT_S = 90  # on each side of a wanted time
_PIECE_S = 3600  # a longer stretch is cut up, since its spectrum changes with the posture
_SHORTEST_S = 20  # a shorter stretch has too few beats and breaths for the tests

# Flattening the spectrum.
_WINDOW_S = 8.0  # of each spectrum, here and for the rate
_SPECTRUM_FRAMES = 128
_SPECTRUM_SMOOTHING_HZ = 2.0  # wide enough to leave the harmonics of the pulse standing
_BAND_EDGES_HZ = (0.3, 0.7, 4.0, 5.5)  # the gain rises between the first two, and falls at the end
_NORMALISING_S = 1.5  # the result is divided by its RMS over this time

# Tracking the rate, twice, as for the sound. See `periodicity.track` for pull and inertia.
_RATE_BAND_HZ = (0.5, 5.5)
_PADDED_FRAMES = 256  # the window is padded to this length
_TOOTH_SIGMA_HZ = 0.09  # of the Gaussian around a rate; it grows with the root of the harmonic
_RESTING_BPM = 65.0
_FIRST_PULL, _FIRST_INERTIA = 0.017, 0.33
_SECOND_PULL, _SECOND_INERTIA = 0.083, 0.25
_USUAL_RATE_S = 300

# Placing single pulses.
_RATE_MEDIAN_S = 5  # the expected interval comes from the median rate over this time
_MATCHING_ROUNDS = 2
_PERIOD_MEDIAN_PULSES = 9  # the tests take the period as the median interval of this many
_LOG_ODDS_PER_MATCH, _LOG_ODDS_AT_ZERO = 4, -1  # so a match over a quarter argues for a pulse
_INTERVAL_STIFFNESS, _INTERVAL_LEEWAY = 3.0, 0.15  # see `best_beat_steps`


def find_pulses(position: Floats, usable: Mask, wanted: Mask, settings: HeartSettings) -> Beats:
    """Find one pulse for each heart cycle, wherever the bending signal surely shows the pulse.

    Parameters
    ----------
    position
        The bending signal, with one value a frame.
    usable
        For each frame, whether that signal can be used.
    wanted
        For each frame, whether pulses are sought in it.
    settings
        The range of rates to search.

    Returns
    -------
    Beats
        Their source is `bend`, and they have no systole or rise. Their delay after S1 is unknown.
    """
    context, piece = round(_CONTEXT_S / FRAME_S), round(_PIECE_S / FRAME_S)
    wanted = wanted & usable
    found = [np.empty(0)]
    for start, end in runs(widen(wanted, context)).tolist():
        if (end - start) * FRAME_S < _SHORTEST_S:
            continue
        for first in range(start, end, piece):
            part = slice(max(start, first - context), min(end, first + piece + context))
            if usable[part].sum() * FRAME_S >= _SHORTEST_S:
                times_s = _search(position[part], usable[part], settings) + part.start * FRAME_S
                frames = (times_s / FRAME_S).astype(np.intp)
                found.append(times_s[(frames >= first) & (frames < first + piece) & wanted[frames]])
    times_s = np.concatenate(found)
    unknown = np.full(len(times_s), np.nan)
    return Beats(times_s, unknown, unknown, np.full(len(times_s), "bend"))


def _search(position: Floats, usable: Mask, settings: HeartSettings) -> Floats:
    """Find the times of the pulses in one stretch, from its start."""
    position = bridged(np.where(usable, position, np.nan))
    flat = _flattened(position, usable)
    period_s = _track_period_s(flat, settings)

    def best_steps(match: Floats) -> Indices:
        """Choose the likeliest pulses, given how well each step matches one, up to about 1."""
        evidence = (_LOG_ODDS_PER_MATCH * match + _LOG_ODDS_AT_ZERO).astype(np.float32)
        return best_beat_steps(evidence, period_s, _INTERVAL_STIFFNESS, _INTERVAL_LEEWAY)

    # The first round takes the highest peaks, whichever way the sensor is wired.
    match = flat * np.sign(np.mean(flat**3)) / 2
    steps = best_steps(match)
    for _ in range(_MATCHING_ROUNDS):
        match = _match(flat, steps, waveforms_at(flat, steps, period_s[steps]))
        steps = best_steps(match)
    times_s = peak_times_s(steps, match)
    own_periods_s = running_quantile(np.gradient(times_s), _PERIOD_MEDIAN_PULSES)
    sure = are_pulses(times_s, waveforms_at(flat, steps, own_periods_s), position)
    return times_s[sure].clip(0)


def _flattened(position: Floats, usable: Mask) -> Floats:
    """Filter the signal to a flat spectrum and a local RMS of 1, with two values a frame."""
    # The second difference does most of it, and keeps the breathing from leaking into the spectra.
    curvature = np.diff(position, 2, prepend=position[0], append=position[-1])
    curvature /= np.abs(curvature).mean() + np.float32(TINY_POWER)
    hertz = np.fft.rfftfreq(_SPECTRUM_FRAMES, FRAME_S)

    def power(windows: Floats) -> Floats:
        """Compute the whole power spectrum of each window."""
        tapered = windows * hann(windows.shape[1])
        return band_spectra(tapered, FRAME_S, (0, np.inf), _SPECTRUM_FRAMES)[1]

    centres_s = np.flatnonzero(usable)[:: _SPECTRUM_FRAMES // 2] * FRAME_S
    usual_power = np.median(map_windows(curvature, FRAME_S, centres_s, _WINDOW_S, power), axis=0)
    band = hertz > _BAND_EDGES_HZ[0]
    log_power = smooth(np.log(usual_power[band] + TINY_POWER), _SPECTRUM_SMOOTHING_HZ / hertz[1])
    gain = np.interp(hertz, _BAND_EDGES_HZ, (0, 1, 1, 0))
    gain[band] *= np.exp((log_power.min() - log_power) / 2)

    # The filter runs at twice the frame rate, and so also fills in the value between two frames.
    taps = np.roll(np.fft.irfft(gain, 2 * _SPECTRUM_FRAMES), _SPECTRUM_FRAMES // 2)
    taps = taps[: _SPECTRUM_FRAMES + 1] * np.hanning(_SPECTRUM_FRAMES + 1)
    spaced = np.zeros(2 * len(position), np.float32)
    spaced[::2] = curvature
    flat = ndimage.correlate1d(spaced, taps)
    # Rounding can make a running mean of squares slightly negative.
    rms = np.sqrt(np.abs(running_mean(np.square(flat), _NORMALISING_S / STEP_S)) + TINY_POWER)
    return flat / rms * usable.repeat(2)


def _track_period_s(flat: Floats, settings: HeartSettings) -> Floats:
    """Track the rate with the strongest harmonics, and return its period at each step."""
    rates_bpm = rate_grid(settings.min_bpm, settings.max_bpm, RATE_GRID_RATIO)

    def score_rates(windows: Floats) -> Floats:
        """Score each rate in each window by the amplitudes at its first three harmonics."""
        tapered = windows * hann(windows.shape[1])
        hertz, power = band_spectra(tapered, FRAME_S, _RATE_BAND_HZ, _PADDED_FRAMES)
        amplitudes = shares(np.sqrt(power))
        first, second, third = (amplitudes @ _teeth(hertz, rates_bpm, n) for n in (1, 2, 3))
        # A geometric mean needs both neighbours, and so tells a rate from its half and its double.
        return np.sqrt(first * second) + np.sqrt(second * third)

    times_s = np.arange(len(flat) * STEP_S)
    scores = map_windows(flat[::2], FRAME_S, times_s, _WINDOW_S, score_rates)
    resting_bpm = np.full(len(times_s), _RESTING_BPM)
    bpm, _ = track(scores, rates_bpm, resting_bpm, pull=_FIRST_PULL, inertia=_FIRST_INERTIA)
    usual_bpm = running_quantile(bpm, _USUAL_RATE_S)
    bpm, _ = track(scores, rates_bpm, usual_bpm, pull=_SECOND_PULL, inertia=_SECOND_INERTIA)
    period_s = 60 / running_quantile(bpm, _RATE_MEDIAN_S)
    return np.interp(np.arange(len(flat)) * STEP_S, times_s, period_s)


def _teeth(hertz: Floats, rates_bpm: Floats, harmonic: int) -> Floats:
    """Weigh each frequency (row) by a Gaussian around the given harmonic of each rate (column)."""
    distance_hz = hertz[:, None] - harmonic * rates_bpm / 60
    sigma_hz = harmonic**0.5 * _TOOTH_SIGMA_HZ
    return np.exp(-0.5 * np.square(distance_hz / sigma_hz)).astype(np.float32)


def _match(flat: Floats, steps: Indices, waveforms: Waveforms) -> Floats:
    """Correlate the signal around each step with the usual waveform of the nearest pulse."""
    usual, weights = waveforms.usual, waveforms.weights
    norms = np.sqrt((weights * usual**2).sum(axis=0) * weights.sum(axis=0) + TINY_POWER)
    filters = weights * usual / norms
    nearest = np.rint(np.interp(np.arange(len(flat)), steps, np.arange(len(steps)))).astype(np.intp)
    padded = np.pad(flat, len(filters) // 2)
    match = np.zeros_like(flat)
    for lag, taps in enumerate(filters):
        match += padded[lag : lag + len(flat)] * taps[nearest]
    return match
