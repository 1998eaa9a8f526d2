"""Read a recording once, and reduce its samples to frames of time-based characteristics.

This is the first step of the paper's workflow (its Fig. 3). The later stages of the main method
work on the frames alone. A *frame* is one value of each characteristic every 64 ms, and frame k
is centred on k * FRAME_S. A *tick* is four frames.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.formats.calibration import spl_offset_db
from acquisition.night.channels import ChannelChoice
from acquisition.recording import BLOCK_SAMPLES, Floats, Recording
from cardiorespiratory.frames.characteristics import (
    FRAME_S,
    HEART_BANDS_HZ,
    HOP_SAMPLES,
    HOPS_PER_WINDOW,
    NARROW_BANDS_HZ,
    PAPER_BANDS_HZ,
    RATE_HZ,
    TINY_POWER,
    window_characteristics,
)
from cardiorespiratory.frames.hum import CELL_SAMPLES, SPAN_SAMPLES, HumFilter
from cardiorespiratory.frames.streams import Columns, ExtremesStream, Resampler, WindowStream
from cardiorespiratory.numerics.cores import in_threads
from cardiorespiratory.numerics.series import hann, smooth

# These three were chosen by hand during development.
FRAMES_PER_TICK = 4
_SMOOTHING_FRAMES = 5  # the taps of the paper's FIR filter, whose length it does not give
_MIN_BEND_HOP_SAMPLES = 4  # a slower bending signal is upsampled to this many samples a frame

TICK_S = FRAME_S * FRAMES_PER_TICK
"""The time step of the slow series that follow breathing: 0.256 s."""

_FIRST_WHOLE_FRAME = HOPS_PER_WINDOW // 2  # the first whose window lies within the recording
_BATCH_FRAMES = 1024  # smaller batches keep the threads waiting; larger ones outgrow the cache
_ROUNDING_MARGIN_FRAMES = 1e-6  # keeps a time on the edge of two cells in the later one

Batches = list[dict[str, Floats]]
"""Consecutive batches of frames, each with an array for each characteristic."""


@dataclass(frozen=True)
class SoundFrames:
    """The time-based characteristics of the sound, with one value a frame unless stated.

    The first seven are the paper's, and are smoothed; the others are ours. Levels are in dB over
    one unit of the file, squared. A band that lies mostly above the source's Nyquist frequency is
    NaN, except for P, which then covers what the source has.
    """

    power_db: Floats
    """P, the power from 0.1 to 2 kHz."""
    very_low_db: Floats
    """P_VL, the power from 0 to 0.1 kHz."""
    low_db: Floats
    """P_L, the power from 0 to 0.3 kHz."""
    middle_db: Floats
    """P_M, the power from 0.3 to 0.8 kHz."""
    high_db: Floats
    """P_H, the power from 0.8 to 2 kHz."""
    rms: Floats
    """S_RMS, the root mean square."""
    histogram_width: Floats
    """S_HIS, the width of the amplitude histogram at a tenth of its height."""
    vibration: Floats
    """How strongly the sound shows a pitch from 20 to 285 Hz, as a snore does."""
    tone: Floats
    """The share of the power above 400 Hz that lies in the strongest bin."""
    tone_hz: Floats
    """The frequency of that bin."""
    heart_bands: Floats
    """Shape (3, 2 * frames): the power in each of HEART_BANDS_HZ over 64 ms, every 32 ms."""
    between_beats_db: Floats
    """Shape (bands, frames): the level between heart sounds in each of `narrow_bands_hz`."""
    narrow_bands_hz: tuple[tuple[int, int], ...]
    """Those of NARROW_BANDS_HZ that lie wholly under the source's Nyquist frequency."""
    extremes: Floats
    """Shape (2, frames): the lowest and highest raw sample; NaN where samples are missing."""

    @property
    def heart_power(self) -> Floats:
        """The envelope of the heart sounds: the power from 10 to 90 Hz, two values a frame."""
        return self.heart_bands[0] + self.heart_bands[1]


@dataclass(frozen=True)
class BendFrames:
    """The signal of the bending sensor or belt, with one value a frame."""

    position: Floats
    """The Hann-weighted mean over each window, from an arbitrary zero."""
    extremes: Floats
    """Shape (2, frames): the lowest and highest raw sample; NaN where samples are missing."""
    source_rate_hz: float
    """The channel's sample rate in the recording."""


@dataclass(frozen=True)
class Frames:
    """The frames of a recording's sound and bending channels. An absent channel is None."""

    duration_s: float
    sound: SoundFrames | None
    bend: BendFrames | None
    spl_offset_db: float | None = None
    """What to add to a level of the sound to get dB SPL. None unless the sound is in pascals."""


def frame_count(duration_s: float) -> int:
    """Return the number of frames whose centre lies in a recording of this duration."""
    # Rounding first keeps a floating-point error from adding a frame.
    return int(np.ceil(round(duration_s / FRAME_S, 6)))


def at_seconds(per_frame: NDArray[Any], seconds: int) -> NDArray[Any]:
    """Return the value of the nearest frame at each whole second, from 0 to `seconds` - 1."""
    return per_frame.take(np.round(np.arange(seconds) / FRAME_S).astype(np.intp), mode="clip")


def at_frames(per_second: NDArray[Any], frames: int) -> NDArray[Any]:
    """Give each of so many frames the value of the second in which it lies."""
    return per_second.take((np.arange(frames) * FRAME_S).astype(np.intp), mode="clip")


class _Framer:
    """The steps that turn the blocks of one channel into frames, shared by sound and bending.

    `push` runs three steps: `cut`, `compute` and `store`. They can also be called one by one, so
    that other threads do the computing.
    """

    def __init__(
        self,
        rate_hz: float,
        hop: int,
        characteristics: Callable[[Floats], dict[str, Floats]],
        expected_s: float,
    ) -> None:
        """Prepare to resample to `hop` samples a frame, and pass the hops to `characteristics`.

        `expected_s` is the length of the recording if it is known, and only saves memory.
        """
        self.rate_hz = rate_hz
        self._resampler = Resampler(rate_hz, hop / FRAME_S)
        self._windows = WindowStream(hop, HOPS_PER_WINDOW, together=2)
        self._extremes = ExtremesStream(rate_hz, FRAME_S, expected_s)
        self._characteristics = characteristics
        self._stored: dict[str, Columns] = {}
        self._expected_frames = frame_count(expected_s)
        self.count = _FIRST_WHOLE_FRAME
        """The number of frames that are complete so far."""

    def push(self, samples: Floats, *, last: bool = False) -> None:
        """Add any number of samples, and compute the frames that they complete."""
        self.store(self.compute(self.cut(samples, last=last)))

    def cut(self, samples: Floats, *, last: bool = False) -> list[Floats]:
        """Resample the next samples, and return the hops of the windows that they complete."""
        self._extremes.push(samples)
        return self._windows.pieces(self._preprocess(samples, last))

    def compute(self, pieces: list[Floats]) -> Batches:
        """Compute the characteristics of what `cut` returned. Any thread may call this."""
        overlap = HOPS_PER_WINDOW - 1
        return [
            self._characteristics(hops[first : first + _BATCH_FRAMES + overlap])
            for hops in pieces
            for first in range(0, len(hops) - overlap, _BATCH_FRAMES)
        ]

    def store(self, batches: Batches) -> None:
        """Append what `compute` returned to the frames so far. Batches must come in time order."""
        for batch in batches:
            for name, values in batch.items():
                if name not in self._stored:
                    self._stored[name] = Columns(self._expected_frames)
                    self._stored[name].append(values[..., :1].repeat(_FIRST_WHOLE_FRAME, axis=-1))
                self._stored[name].append(values)
            self.count += values.shape[-1]  # all characteristics have the same number of frames

    def _preprocess(self, samples: Floats, last: bool) -> Floats:
        """Resample a block to the rate at which it is cut into windows."""
        return self._resampler.push(samples, last=last)

    def _take_frames(self, first: int, end: int, last: bool) -> dict[str, Floats]:
        """Return each characteristic from frame `first` up to `end`, and discard earlier frames.

        A frame whose window reaches outside the recording repeats the nearest complete one. Unless
        this is the `last` call, `end` must not exceed `count`.
        """
        if last:
            self.push(np.empty(0, np.float32), last=True)
        columns = {
            "extremes": self._extremes.at(
                (np.arange(first, end) + _ROUNDING_MARGIN_FRAMES) * FRAME_S
            )
        }
        for name in list(self._stored):
            stored = self._stored.pop(name) if last else self._stored[name]
            stored.append(stored.values[..., -1:].repeat(max(0, end - self.count), axis=-1))
            stored.discard_before(first)
            values = stored.values[..., : end - first]
            columns[name] = values if last else values.copy()
        return columns


class SoundFramer(_Framer):
    """A converter from blocks of sound to `SoundFrames`, which also removes mains hum."""

    def __init__(self, rate_hz: float, *, live: bool = False, expected_s: float = 0.0) -> None:
        """Prepare for sound at `rate_hz`. If `live`, the hum filter waits 0.1 s and not 4 s."""
        super().__init__(rate_hz, HOP_SAMPLES, window_characteristics, expected_s)
        self._hum = HumFilter(CELL_SAMPLES if live else SPAN_SAMPLES)

    def _preprocess(self, samples: Floats, last: bool) -> Floats:
        """Resample a block to 4 kHz, and subtract mains hum."""
        return self._hum.push(super()._preprocess(samples, last), last=last)

    def frames(self, first: int, end: int, *, last: bool = True) -> SoundFrames:
        """Return the frames from `first` up to `end`, and discard the earlier ones.

        Pass `last=False` if more samples will be pushed afterwards.
        """
        columns = self._take_frames(first, end, last)
        nyquist_hz = min(self.rate_hz, RATE_HZ) / 2
        levels_db = {}
        for name, (low_hz, high_hz) in PAPER_BANDS_HZ.items():
            if name == "power" or (low_hz + high_hz) / 2 <= nyquist_hz:
                levels_db[name] = smooth(_to_db_in_place(columns.pop(name)), _SMOOTHING_FRAMES)
            else:
                levels_db[name] = np.full(end - first, np.nan, np.float32)
        narrow_bands_hz = tuple(band for band in NARROW_BANDS_HZ if band[1] <= nyquist_hz)
        return SoundFrames(
            power_db=levels_db["power"],
            very_low_db=levels_db["very_low"],
            low_db=levels_db["low"],
            middle_db=levels_db["middle"],
            high_db=levels_db["high"],
            rms=smooth(columns["rms"], _SMOOTHING_FRAMES),
            histogram_width=smooth(columns["histogram_width"], _SMOOTHING_FRAMES),
            vibration=columns["vibration"],
            tone=columns["tone"],
            tone_hz=columns["tone_hz"],
            heart_bands=columns.pop("heart").swapaxes(1, 2).reshape(len(HEART_BANDS_HZ), -1),
            between_beats_db=_to_db_in_place(columns["between_beats"][: len(narrow_bands_hz)]),
            narrow_bands_hz=narrow_bands_hz,
            extremes=columns["extremes"],
        )


class BendFramer(_Framer):
    """A converter from blocks of the bending signal to `BendFrames`."""

    def __init__(self, rate_hz: float, *, expected_s: float = 0.0) -> None:
        """Prepare for a signal at `rate_hz`, resampled to a whole number of samples a frame."""
        hop = int(np.clip(round(rate_hz * FRAME_S), _MIN_BEND_HOP_SAMPLES, HOP_SAMPLES))
        super().__init__(rate_hz, hop, _window_means, expected_s)

    def frames(self, first: int, end: int, *, last: bool = True) -> BendFrames:
        """Return the frames from `first` up to `end`, as `SoundFramer.frames` does."""
        return BendFrames(**self._take_frames(first, end, last), source_rate_hz=self.rate_hz)


def extract_frames(
    recording: Recording,
    choice: ChannelChoice,
    *,
    progress: Callable[[float], None] | None = None,
    block_samples: int = 2 * BLOCK_SAMPLES,
) -> Frames:
    """Compute the frames of a recording in one pass, without holding its samples in memory.

    Parameters
    ----------
    recording
        The recording to read.
    choice
        Which channel is the sound and which the bending signal. One of them may be absent.
    progress
        Called after each block with the share of the recording that has been read, from 0 to 1.
    block_samples
        The size of the blocks that are read. It changes the result only by rounding.

    Returns
    -------
    Frames
        `frame_count(recording.duration_s)` frames of each chosen channel.

    Examples
    --------
    >>> frames = extract_frames(recording, ChannelChoice(0, None))  # doctest: +SKIP
    >>> power_db = at_seconds(frames.sound.power_db, 60)  # doctest: +SKIP
    """
    sound = bend = None
    framers: dict[int, _Framer] = {}
    if choice.sound is not None:
        rate_hz = recording.channels[choice.sound].rate_hz
        sound = framers[choice.sound] = SoundFramer(rate_hz, expected_s=recording.duration_s)
    if choice.bend is not None:
        rate_hz = recording.channels[choice.bend].rate_hz
        bend = framers[choice.bend] = BendFramer(rate_hz, expected_s=recording.duration_s)

    def cut_blocks() -> Iterator[list[tuple[_Framer, list[Floats]]]]:
        """Read each block, and yield each channel's framer with the hops that it cut."""
        read_s = 0.0
        for block in recording.blocks(list(framers), block_samples=block_samples):
            channels = list(zip(framers.values(), block, strict=True))
            yield [(framer, framer.cut(samples)) for framer, samples in channels]
            first_framer = channels[0][0]
            read_s += len(block[0]) / first_framer.rate_hz
            if progress:
                progress(min(1.0, read_s / recording.duration_s))

    def compute_block(cuts: list[tuple[_Framer, list[Floats]]]) -> list[tuple[_Framer, Batches]]:
        """Compute the characteristics of each channel of one block."""
        return [(framer, framer.compute(pieces)) for framer, pieces in cuts]

    for computed in in_threads(partial(compute_block, cuts) for cuts in cut_blocks()):
        for framer, batches in computed:
            framer.store(batches)
    count = frame_count(recording.duration_s)
    return Frames(
        duration_s=recording.duration_s,
        sound=sound.frames(0, count) if sound else None,
        bend=bend.frames(0, count) if bend else None,
        spl_offset_db=None if choice.sound is None else spl_offset_db(recording, choice.sound),
    )


def _window_means(hops: Floats) -> dict[str, Floats]:
    """Compute the Hann-weighted mean of each window of the bending signal."""
    window = hann(HOPS_PER_WINDOW * hops.shape[1])
    # Row i holds each hop's contribution to the window in which it comes at place i.
    contributions = (window / window.sum()).reshape(HOPS_PER_WINDOW, -1) @ hops.T
    count = len(hops) - HOPS_PER_WINDOW + 1
    return {"position": np.sum([row[i : i + count] for i, row in enumerate(contributions)], axis=0)}


def _to_db_in_place(power: Floats) -> Floats:
    """Convert powers to decibels, overwriting the array to save memory."""
    power += np.float32(TINY_POWER)
    np.log10(power, out=power)
    power *= 10
    return power
