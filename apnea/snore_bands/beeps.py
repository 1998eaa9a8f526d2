"""Find a monitor's beeps in quarter-second spectra, and take them out."""

import numpy as np

from acquisition.recording import Floats

_LOWEST_HZ = 400.0  # below, a lone line is as likely a snore's fundamental
_LINE_HZ = 24.0
_NEIGHBOURS_HZ = 300.0  # a snore has its next harmonic within this
_ISOLATION = 0.8
_PEAK_SHARE = 0.08  # of the power above _LOWEST_HZ; the top bin of noise holds about 0.03
_REPEATS = 3
_MOST_LINES = 4
_NOTCH_HZ = 48.0
_SPLATTER = 0.04  # of a beep with hard edges, this much lies outside the notch


def find_beeps(power: Floats, bin_hz: float) -> list[int]:
    """The bins of lone, narrow lines that come back at the same pitch. `power` has a row a step."""
    first, line, reach = (round(hz / bin_hz) for hz in (_LOWEST_HZ, _LINE_HZ, _NEIGHBOURS_HZ))
    found: list[int] = []
    while len(found) < _MOST_LINES and power.shape[1] > first + line:
        peaks = first + power[:, first:].argmax(axis=1)
        tonal = power[np.arange(len(power)), peaks] > _PEAK_SHARE * power[:, first:].sum(axis=1)
        if tonal.sum() < _REPEATS:
            break
        power, peaks = power[tonal], peaks[tonal]
        distance = np.abs(np.arange(power.shape[1]) - peaks[:, None])
        inside, around = (power.sum(axis=1, where=distance <= x) for x in (line, reach))
        lone = peaks[inside > _ISOLATION * around]
        votes = np.bincount(lone, minlength=power.shape[1])
        votes = votes / 10 + np.convolve(votes, np.ones(3), "same")
        if votes.max() < _REPEATS:
            break
        found.append(int(votes.argmax()))
        power = power * (np.abs(np.arange(power.shape[1]) - found[-1]) > _NOTCH_HZ / bin_hz)
    return found


def without_beeps(power: Floats, beeps: list[int], bin_hz: float) -> Floats:
    """Lower each line and its harmonics to the level beside them.

    A step that holds nothing but a beep and the splatter of its edges drops to the background.
    """
    if not beeps:
        return power
    cleaned, half, bins = power.copy(), round(_NOTCH_HZ / bin_hz), power.shape[1]
    for centre in (n for beep in beeps for n in range(beep, bins + half // 2, beep)):
        notch = cleaned[:, centre - half : centre + half + 1]
        below = power[:, centre - 2 * half : centre - half]
        flanks = np.hstack([below, power[:, centre + half + 1 : centre + 2 * half + 1]])
        level = flanks.mean(axis=1, keepdims=True)
        np.minimum(notch, level, out=notch, where=notch.mean(axis=1, keepdims=True) > 2 * level)
    totals = cleaned.sum(axis=1)
    alone = totals < _SPLATTER * power.sum(axis=1)
    quiet = (totals > 0) & (totals <= np.quantile(totals[totals > 0], 0.2))
    cleaned[alone] = np.minimum(cleaned[alone], 2 * cleaned[quiet].mean(axis=0))
    return cleaned
