"""Measure a calibrator's tone, and refuse one that would give a wrong sensitivity."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from cardiorespiratory.frames.characteristics import TINY_POWER
from cardiorespiratory.numerics.series import Mask

TONES_HZ = (250, 1000)

# The limits were chosen by hand, so that a fault which passes costs about 0.3 dB at most.
MOST_DISTORTION_PERCENT = 3.0
"""A sine that is clipped until its harmonics reach this has lost 0.2 dB."""
MOST_UNSTEADINESS_DB = 0.5
"""From the faintest window to the loudest."""
LEAST_OVER_NOISE_DB = 20.0
"""Over all else from 20 Hz up, hum included."""
_PITCH_TOLERANCE = 0.02  # takes in 251.2 Hz, and leaves out the 240 Hz of 60 Hz mains
_LEAST_TONE_SHARE = 0.5  # of the power; with less there is no tone
_HUM_SHARE = 0.5  # of the noise; with more in the lines of the mains it is called hum
_MOST_CLIPPED_SHARE = 0.001  # of the samples

_WINDOW_S = 0.25
_LINE_HZ = 12.0  # each way: the main lobe of a Blackman window of that length
_LOWEST_HZ = 20.0
_MAINS_HZ = (50, 60)
_HUM_LINE_HZ = 6.0  # each way: most of a line, and little of what lies between two
_ON_DB = 20.0  # a recorded tone begins and ends this far under its loudest window
_EDGE_WINDOWS = 2  # left out at each of its ends, while the calibrator is put on and taken off
_SHORTEST_S = 2.0

_SEAT = "Switch the calibrator on, seal the microphone in it, and check the input and the supply."


@dataclass(frozen=True)
class Tone:
    rms: float
    """Of the tone alone, in the unit of the samples."""
    frequency_hz: float
    distortion_percent: float | None
    """None if the sample rate is too low to show the third harmonic, which clipping makes."""
    unsteadiness_db: float
    over_noise_db: float


def measure_tone(
    samples: Floats, rate_hz: float, limits: tuple[float, float], *, throughout: bool
) -> Tone:
    """The input clips at `limits`. Unless `throughout`, the tone may start late and end early."""
    _refuse_short(len(samples) / rate_hz, "The sound")
    if not np.isfinite(samples).all():
        raise ChestspotError("Samples are missing from the tone. Check the device, and try again.")
    size = round(_WINDOW_S * rate_hz)
    windows = samples[: len(samples) // size * size].reshape(-1, size).astype(np.float64)
    hertz, densities = signal.periodogram(windows, rate_hz, "blackman", detrend="linear")
    powers = densities * hertz[1] * (hertz >= _LOWEST_HZ) + TINY_POWER
    if not throughout:
        kept = _while_on(powers, hertz)
        windows, powers = windows[kept], powers[kept]
    spectrum = powers.mean(axis=0)
    frequency_hz = _find_pitch(spectrum, hertz)
    _refuse_short((len(windows) + 2 * _EDGE_WINDOWS) * _WINDOW_S, "The tone")
    if np.mean((windows <= limits[0]) | (windows >= limits[1])) > _MOST_CLIPPED_SHARE:
        raise ChestspotError(
            "The tone is clipped. Choose a larger range, a lower level on the calibrator, or less "
            "gain, and then keep that gain for the night."
        )
    own, multiples = np.abs(hertz - frequency_hz) <= _LINE_HZ, _lines(hertz, frequency_hz)
    levels = powers[:, own].sum(axis=1)
    power = float(levels.mean())
    distortion_percent = 100 * math.sqrt(_over_floor(spectrum, multiples & ~own) / power)
    tone = Tone(
        rms=math.sqrt(power),
        frequency_hz=frequency_hz,
        distortion_percent=distortion_percent if 3 * frequency_hz < hertz[-1] else None,
        unsteadiness_db=10 * math.log10(levels.max() / levels.min()),
        over_noise_db=10 * math.log10(power / spectrum[~multiples].sum()),
    )
    _refuse_impure(tone, distortion_percent, _is_hum(spectrum * ~multiples, hertz))
    return tone


def _refuse_short(length_s: float, what: str) -> None:
    if length_s < _SHORTEST_S:
        raise ChestspotError(f"{what} lasts under {_SHORTEST_S:g} s. Record 5 s of it or more.")


def _while_on(powers: Floats, hertz: Floats) -> slice:
    """The windows from the tone's start to its end, without its edges."""
    near = np.any([np.abs(hertz - x) <= _PITCH_TOLERANCE * x + _LINE_HZ for x in TONES_HZ], axis=0)
    levels = powers[:, near].sum(axis=1)
    is_tone = levels > _LEAST_TONE_SHARE * powers.sum(axis=1)
    if not is_tone.any():
        return slice(None)
    on = np.flatnonzero(is_tone & (levels > levels[is_tone].max() * 10 ** (-_ON_DB / 10)))
    first = min(on[0] + _EDGE_WINDOWS, on[-1])
    return slice(first, max(first, on[-1] - _EDGE_WINDOWS) + 1)


def _find_pitch(spectrum: Floats, hertz: Floats) -> float:
    """That of the strongest line, if it is a calibrator's."""
    line = np.abs(hertz - hertz[spectrum.argmax()]) <= _LINE_HZ
    frequency_hz = float(np.average(hertz[line], weights=spectrum[line]))
    is_line = spectrum[line].sum() > _LEAST_TONE_SHARE * spectrum.sum()
    if is_line and any(abs(frequency_hz / x - 1) <= _PITCH_TOLERANCE for x in TONES_HZ):
        return frequency_hz
    if _is_hum(spectrum, hertz):
        raise ChestspotError(
            f"There is mains hum, and no calibrator's tone above it. {_SEAT} Check the shield."
        )
    if is_line:
        raise ChestspotError(
            f"The tone has {frequency_hz:.0f} Hz, and a calibrator's has "
            f"{' or '.join(map(str, TONES_HZ))} Hz. Check the calibrator and the sample rate."
        )
    raise ChestspotError(f"There is no tone. {_SEAT}")


def _refuse_impure(tone: Tone, distortion_percent: float, hums: bool) -> None:
    if tone.over_noise_db < LEAST_OVER_NOISE_DB and hums:
        raise _too_noisy(tone, "mains hum", "Check the shield and the ground.")
    if tone.unsteadiness_db > MOST_UNSTEADINESS_DB:
        raise ChestspotError(
            f"The tone is unsteady: its level moves by {min(tone.unsteadiness_db, 99):.1f} dB, and "
            f"{MOST_UNSTEADINESS_DB:g} dB is allowed. Let the calibrator rest, check its seal and "
            "its battery, and turn off any automatic gain."
        )
    if distortion_percent > MOST_DISTORTION_PERCENT:
        raise ChestspotError(
            f"The tone is distorted by {distortion_percent:.1f}%, and {MOST_DISTORTION_PERCENT:g}% "
            "is allowed. A preamplifier may be clipping: lower its gain or the calibrator's level."
        )
    if tone.over_noise_db < LEAST_OVER_NOISE_DB:
        raise _too_noisy(tone, "noise", "Check the seal and the cable, and quieten the room.")


def _too_noisy(tone: Tone, kind: str, remedy: str) -> ChestspotError:
    return ChestspotError(
        f"The tone stands {tone.over_noise_db:.0f} dB over the {kind}, and needs "
        f"{LEAST_OVER_NOISE_DB:g} dB. {remedy}"
    )


def _is_hum(spectrum: Floats, hertz: Floats) -> bool:
    """Whether most of the power is that by which the mains' lines exceed the bins beside them."""
    peaks = spectrum - ndimage.grey_opening(spectrum, round(2 * _LINE_HZ * _WINDOW_S) + 1)
    peaks *= hertz > min(_MAINS_HZ) - _LINE_HZ
    power = max(peaks[_lines(hertz, x, _HUM_LINE_HZ)].sum() for x in _MAINS_HZ)
    return bool(power > _HUM_SHARE * spectrum.sum())


def _over_floor(spectrum: Floats, lines: Mask) -> float:
    """The power by which these bins exceed the median of the others."""
    return max(0.0, float(np.sum(spectrum[lines] - np.median(spectrum[~lines]))))


def _lines(hertz: Floats, fundamental_hz: float, reach_hz: float = _LINE_HZ) -> Mask:
    """The bins of a fundamental and its harmonics."""
    numbers = np.maximum(1, np.round(hertz / fundamental_hz))
    return np.abs(hertz - numbers * fundamental_hz) <= reach_hz
