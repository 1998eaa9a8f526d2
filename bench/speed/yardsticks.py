"""What `analyze` is timed against: `python -m bench.speed.yardsticks NAME NIGHT.edf`.

Each imports only what it needs, since it is timed as a whole process.
"""

import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_RATE_HZ, _WINDOW, _HOP = 4000, 1024, 256


def floor(path: Path) -> int:
    """Read both channels, and take one float32 FFT of each window of the sound."""
    import scipy.fft

    from acquisition.formats.edf.reader import open_edf

    taper, rest, count = np.hanning(_WINDOW).astype(np.float32), np.empty(0, np.float32), 0
    for sound, _ in open_edf(path).blocks([0, 1]):
        sound = np.concatenate([rest, sound])
        windows = sliding_window_view(sound, _WINDOW)[::_HOP]
        for first in range(0, len(windows), 256):
            count += len(scipy.fft.rfft(windows[first : first + 256] * taper))
        rest = sound[len(windows) * _HOP :]
    return count


def plain(path: Path) -> int:
    """The paper's characteristics, rates and threshold, on the whole night in float64."""
    import edfio
    from scipy import ndimage, signal

    sound, bend = (channel.data for channel in edfio.read_edf(path).signals)
    hertz, _, power = signal.spectrogram(sound, _RATE_HZ, "hann", _WINDOW, _WINDOW - _HOP)
    bands_hz = ((100, 2000), (0, 100), (0, 300), (300, 800), (800, 2000))
    levels = [10 * np.log10(power[(hertz >= a) & (hertz < b)].sum(axis=0)) for a, b in bands_hz]
    windows = sliding_window_view(sound, _WINDOW)[::_HOP]
    widths = []
    for window in windows:
        counts, edges = np.histogram(window, 32)
        widths.append((counts >= counts.max() / 10).sum() * (edges[1] - edges[0]))
    levels += [np.log(windows.std(axis=1)), np.log(widths)]
    levels = [signal.filtfilt(signal.firwin(5, 0.5), 1, level) for level in levels]
    for series, size in (
        (levels[1], 128),
        (levels[0], 512),
        (signal.resample_poly(bend, 1, _HOP), 512),
    ):
        signal.spectrogram(series, _RATE_HZ / _HOP, "hann", size, size - 16)[2].argmax(axis=0)
    quiet = [ndimage.grey_closing(levels[i], 79) < np.median(levels[i]) for i in (0, 5, 6)]
    return ndimage.label(ndimage.binary_opening(np.all(quiet, axis=0), np.ones(156)))[1]


def biosppy(path: Path) -> int:
    """Its heart rate in the first ten minutes, 10 s at a time: longer pieces slow it further."""
    from biosppy.signals import pcg

    from acquisition.formats.edf.reader import open_edf

    (sound,), size = next(open_edf(path).blocks([0], block_samples=2**23)), 10 * _RATE_HZ
    rates = []
    for first in range(0, min(len(sound), 600 * _RATE_HZ), size):
        with suppress(ValueError, IndexError):  # it fails where it finds no beat
            rates.append(pcg.pcg(sound[first : first + size], _RATE_HZ, show=False)["heart_rate"])
    return len(rates)


if __name__ == "__main__":
    chosen = {"floor": floor, "plain": plain, "biosppy": biosppy}[sys.argv[1]]
    sys.stdout.write(f"{chosen(Path(sys.argv[2]))}\n")
