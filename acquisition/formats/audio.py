"""Read FLAC and the rarer kinds of WAV through libsndfile."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import soundfile
from numpy.typing import NDArray

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.stored import AGAIN, Read, StoredRecording, cut_off, from_frames
from acquisition.formats.wav import numbered_channels

_PROBE_FRAMES = 256
_ADPCM_BLOCK_FRAMES = 4096


@dataclass(frozen=True, kw_only=True)
class AudioRecording(StoredRecording):
    """A sound file. Its channels have no labels and are named ch1, ch2 and so on."""

    @contextmanager
    def _open(self) -> Iterator[Read]:
        def frames(first: int, end: int) -> NDArray[Any]:
            try:
                if file.tell() != first:
                    file.seek(first)
                return file.read(end - first, "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise ChestspotError(
                    f"{self.path} is damaged after {first / file.samplerate:.0f} s "
                    f"({error.error_string}). {AGAIN}"
                ) from error

        with _sound_file(self.path) as file:
            yield from_frames(frames)


def open_audio(path: Path) -> AudioRecording:
    """Read the header of a sound file. A cut-off file gives what it holds and a warning."""
    with _sound_file(path) as file:
        promised, rate_hz, count, log = file.frames, file.samplerate, file.channels, file.extra_info
        is_flac, coding, seekable = file.format == "FLAC", file.subtype, file.seekable()
    if not seekable:
        raise ChestspotError(f"{path} has a telephone coding. Export it as uncompressed WAV.")
    limits.check_rate(path, rate_hz)
    frames = _readable_frames(path, promised) if is_flac else promised
    # libsndfile shortens a WAV to what the file holds and says so only in its log.
    sizes = re.findall(r"(?mi)^ *(?:data|riff|rifx) *: (\d+) \(should be (\d+)\)", log)
    shortened = frames < promised or any(int(stated) > int(held) for stated, held in sizes)
    if shortened and "ADPCM" in coding:  # libsndfile makes up the rest of the last block
        frames -= _ADPCM_BLOCK_FRAMES
    return AudioRecording(
        path=path,
        channels=numbered_channels(count, rate_hz),
        duration_s=frames / rate_hz,
        warnings=(cut_off(frames / rate_hz),) * shortened,
    )


def _sound_file(path: Path) -> Any:
    try:
        return soundfile.SoundFile(str(path) if sys.platform == "win32" else os.fsencode(path))
    except soundfile.LibsndfileError as error:
        raise ChestspotError(
            f"{path} is cut off or damaged: its header cannot be read "
            f"({error.error_string}). {AGAIN}"
        ) from error
    except TypeError:  # soundfile takes a file with this ending for one without a header
        raise ChestspotError(f"{path} is a sound file. Rename it from .raw to .wav.") from None


def _readable_frames(path: Path, promised: int) -> int:
    """How far a FLAC file decodes, by bisection: its header does not show a cut."""

    def decodes_up_to(end: int) -> bool:
        first = max(0, end - _PROBE_FRAMES)
        try:
            with _sound_file(path) as file:
                file.seek(first)
                return len(file.read(end - first, "int16")) == end - first
        except soundfile.LibsndfileError:
            return False

    if decodes_up_to(promised):
        return promised
    good, bad = 0, promised
    while bad - good > _PROBE_FRAMES:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if decodes_up_to(middle) else (good, middle)
    return good
