"""Read WAV and FLAC through libsndfile."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from acquisition.errors import ChestspotError
from acquisition.recording import BLOCK_SAMPLES, Channel, Floats, Recording

_REMEDY = "Copy or export the recording again."
_PROBE_FRAMES = 256


@dataclass(frozen=True, kw_only=True)
class AudioRecording(Recording):
    """A sound file. Its channels have no labels and are named ch1, ch2 and so on."""

    frames: int

    def blocks(
        self, indices: Sequence[int], *, start_s: float = 0.0, block_samples: int = BLOCK_SAMPLES
    ) -> Iterator[list[Floats]]:
        step = max(1, block_samples // len(self.channels))
        rate_hz = self.channels[0].rate_hz
        position = first = min(int(start_s * rate_hz), self.frames)
        try:
            with soundfile.SoundFile(self.path) as file:
                if first:
                    file.seek(first)
                for position in range(first, self.frames, step):
                    block = file.read(min(step, self.frames - position), "float32", always_2d=True)
                    yield [np.ascontiguousarray(block[:, index]) for index in indices]
        except soundfile.LibsndfileError as error:
            raise ChestspotError(
                f"{self.path} is damaged after {position / rate_hz:.0f} s "
                f"({error.error_string}). {_REMEDY}"
            ) from error


def open_audio(path: Path) -> AudioRecording:
    """Read the header of a sound file. A cut-off file gives what it holds and a warning."""
    try:
        info = soundfile.info(str(path))
    except soundfile.LibsndfileError as error:
        raise ChestspotError(
            f"{path} is cut off or damaged: its header cannot be read "
            f"({error.error_string}). {_REMEDY}"
        ) from error
    frames = _readable_frames(path, info.frames) if info.format == "FLAC" else info.frames
    if frames == 0:
        raise ChestspotError(
            f"{path} has a header but no samples: it is cut off, or the recording never "
            f"started. {_REMEDY}"
        )
    duration_s = frames / info.samplerate
    # libsndfile shortens a WAV to what the file holds and says so only in its log.
    shortened = re.search(r"^data : (\d+) \(should be (\d+)\)", info.extra_info, re.MULTILINE)
    warnings = []
    if frames < info.frames or (shortened and int(shortened[1]) > int(shortened[2])):
        warnings.append(
            f"The file is cut off: it holds {duration_s:.0f} s, less than its header promises. "
            + _REMEDY
        )
    return AudioRecording(
        path=path,
        channels=tuple(Channel(f"ch{i + 1}", float(info.samplerate)) for i in range(info.channels)),
        duration_s=duration_s,
        warnings=tuple(warnings),
        frames=frames,
    )


def _readable_frames(path: Path, promised: int) -> int:
    """How far a FLAC file decodes, by bisection: its header does not show a cut."""

    def decodes_up_to(end: int) -> bool:
        first = max(0, end - _PROBE_FRAMES)
        try:
            return len(soundfile.read(path, start=first, stop=end)[0]) == end - first
        except soundfile.LibsndfileError:
            return False

    if decodes_up_to(promised):
        return promised
    good, bad = 0, promised
    while bad - good > _PROBE_FRAMES:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if decodes_up_to(middle) else (good, middle)
    return good
