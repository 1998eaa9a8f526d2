"""Cut real recordings into material for the sensors: heart sounds and steady textures."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr
from scipy import ndimage

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import choose_channels
from acquisition.recording import Floats

RATE_HZ = 4000
_LONGEST_S = 120
_HEART_SOUND_SAMPLES = 800
_FADE_SAMPLES = 200


@dataclass(frozen=True)
class Clips:
    """Files of real sound. What is None is synthesised."""

    heart: Path | None = None
    breath: Path | None = None
    snore: Path | None = None


def read_clip(path: Path) -> Floats:
    """The first two minutes of a file's sound at RATE_HZ, with a peak of one."""
    recording = open_recording(path)
    choice = choose_channels(recording)
    index = choice.snores if choice.sound is None else choice.sound
    samples = np.zeros(0, np.float32)
    if index is not None:
        rate_hz = recording.channels[index].rate_hz
        for (block,) in recording.blocks([index]):
            samples = np.concatenate([samples, block[np.isfinite(block)]])
            if len(samples) >= _LONGEST_S * rate_hz:
                break
        samples = soxr.resample(samples, rate_hz, RATE_HZ)[: _LONGEST_S * RATE_HZ]
    if len(samples) < RATE_HZ or np.ptp(samples) == 0:
        raise ChestspotError(f"{path} holds less than a second of sound. Give another clip.")
    samples -= samples.mean()
    return samples / np.abs(samples).max()


def texture(path: Path) -> Floats:
    """The loud parts of a clip, evened out and joined into a loop."""
    samples = read_clip(path)
    samples = samples - ndimage.gaussian_filter1d(samples, 0.004 * RATE_HZ)
    envelope = _envelope(samples - ndimage.gaussian_filter1d(samples, 0.001 * RATE_HZ), 0.05)
    loud = envelope > np.quantile(envelope, 0.95) / 3
    edges = np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2)
    even = samples / envelope
    parts = [even[start:end] for start, end in edges if end - start > 4 * _FADE_SAMPLES]
    if not parts:
        raise ChestspotError(f"{path} holds no sound that lasts 0.2 s. Give another clip.")
    rise = np.sqrt(np.linspace(0, 1, _FADE_SAMPLES))
    joined = []
    for before, part in zip([parts[-1], *parts], parts, strict=False):
        seam = before[-_FADE_SAMPLES:] * rise[::-1] + part[:_FADE_SAMPLES] * rise
        joined += [seam, part[_FADE_SAMPLES:-_FADE_SAMPLES]]
    return np.concatenate(joined).astype(np.float32)


def heart_sounds(path: Path) -> tuple[list[Floats], list[Floats]]:
    """A clip's S1 and S2 sounds. S1 is the one that follows the longer silence."""
    samples = read_clip(path)
    samples = samples - ndimage.gaussian_filter1d(samples, 0.01 * RATE_HZ)
    envelope = _envelope(samples, 0.015)
    peaks = np.flatnonzero(
        (envelope == ndimage.maximum_filter1d(envelope, int(0.4 * RATE_HZ)))
        & (envelope > 2 * np.median(envelope))
    )
    half = _HEART_SOUND_SAMPLES // 2
    taper = np.minimum(1, 3 * np.hanning(_HEART_SOUND_SAMPLES)).astype(np.float32)
    first: list[Floats] = []
    second: list[Floats] = []
    for before, peak, after in zip(peaks, peaks[1:], peaks[2:], strict=False):
        sound = samples[peak - half : peak + half] * taper
        (first if peak - before > after - peak else second).append(sound)
    if not first or not second:
        raise ChestspotError(f"{path} holds too few clear heart sounds. Give another clip.")
    scale = 1.6 / np.median([np.abs(sound).max() for sound in first + second])
    return [scale * sound for sound in first], [scale * sound for sound in second]


def _envelope(samples: Floats, smoothing_s: float) -> Floats:
    return np.sqrt(ndimage.gaussian_filter1d(np.square(samples), smoothing_s * RATE_HZ) + 1e-14)
