"""Open a recording with the reader that its first bytes call for."""

from os import PathLike
from pathlib import Path

from acquisition.audio import open_audio
from acquisition.edf import open_edf
from acquisition.edf_header import is_edf
from acquisition.errors import ChestspotError
from acquisition.recording import Recording
from acquisition.text import read_start

_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC")


def open_recording(path: str | PathLike[str]) -> Recording:
    """Open a WAV, FLAC, EDF or EDF+ file, whatever its name ends in."""
    path = Path(path)
    mark = read_start(path, 8, what="recording")
    if is_edf(mark):
        return open_edf(path)
    if mark.startswith(_AUDIO_MARKS) or (mark.startswith(b"ID3") and path.suffix == ".flac"):
        return open_audio(path)
    raise ChestspotError(
        f"{path} is not a WAV, FLAC or EDF file. Export the recording in one of these formats."
    )
