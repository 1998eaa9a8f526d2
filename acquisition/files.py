"""Open a recording with the reader that its first bytes call for."""

from os import PathLike
from pathlib import Path

from acquisition.audio import open_audio
from acquisition.edf import open_edf
from acquisition.errors import ChestspotError
from acquisition.recording import Recording

_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC")


def open_recording(path: str | PathLike[str]) -> Recording:
    """Open a WAV, FLAC, EDF or EDF+ file, whatever its name ends in."""
    path = Path(path)
    if path.is_dir():
        raise ChestspotError(f"{path} is a folder. Give the recording inside it.")
    try:
        with path.open("rb") as file:
            mark = file.read(8)
    except FileNotFoundError:
        raise ChestspotError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise ChestspotError(
            f"{path} cannot be read ({error.strerror}). Check its permissions, and close any "
            "program that holds it."
        ) from error
    if not mark:
        raise ChestspotError(f"{path} is empty (0 bytes). Copy or export the recording again.")
    if mark.rstrip(b" \0") == b"0":
        return open_edf(path)
    if mark.startswith(_AUDIO_MARKS) or (mark.startswith(b"ID3") and path.suffix == ".flac"):
        return open_audio(path)
    raise ChestspotError(
        f"{path} is not a WAV, FLAC or EDF file. Export the recording in one of these formats."
    )
