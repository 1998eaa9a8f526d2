"""Open the files of a night, each with the reader that its first bytes call for.

A reader is imported when a file needs it, because some load large libraries.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from acquisition import limits
from acquisition.channels import ChannelChoice, choose_bend, choose_channels
from acquisition.edf import open_edf
from acquisition.edf_header import is_edf
from acquisition.errors import ChestspotError
from acquisition.stored import StoredRecording, unreadable
from acquisition.text import read_start

FilePath = str | PathLike[str]

_SOUNDFILE_MARKS = (b"RIFX", b"riff", b"fLaC")
_FORMATS = "EDF, BDF, WAV, FLAC, TDMS, WFDB, m4a, MP3, or a text table of samples"


def open_night(
    paths: FilePath | Sequence[FilePath],
    *,
    sound: str | int | None = None,
    bend: str | int | None = None,
    bend_file: FilePath | Sequence[FilePath] | None = None,
    bend_offset_s: float | None = None,
    rate_hz: float | None = None,
) -> tuple[StoredRecording, ChannelChoice]:
    """Open one file or the consecutive parts of one night, and choose the channels.

    Returns one recording on one time axis, and the indices of its sound and its chest channel.
    Either index is None where no channel fits; that is no error here. The recording's `path` is
    the earliest part, `other_files` has every other file that is read, and `warnings` is for the
    user.

    Errors and warnings name each option by its command-line flag:

    - `sound` (--sound), `bend` (--bend): a name, a number from 1, or "none".
    - `bend_file` (--bend-file): a file, or its parts, to take the chest channel from. `bend`
      then names a channel there, and the recording gets it as its last.
    - `bend_offset_s` (--bend-offset): how long after the recording that file starts. By default
      the start times tell.
    - `rate_hz` (--rate): the sample rate of each file that states none.
    """
    if bend_offset_s is not None and not (bend_file and math.isfinite(bend_offset_s)):
        raise ChestspotError(
            "--bend-offset is the seconds by which the file of --bend-file starts later, such as "
            "-83.5. Give both."
        )
    recording = _open_parts(paths, rate_hz)
    if bend_file:
        from acquisition.second_file import add_channel

        second = _open_parts(bend_file, rate_hz)
        own_sound = choose_channels(recording, sound=sound, bend="none").sound
        choice = ChannelChoice(own_sound, len(recording.channels))
        recording = add_channel(recording, second, choose_bend(second, bend), bend_offset_s)
    else:
        choice = choose_channels(recording, sound=sound, bend=bend)
    rates_hz = [channel.rate_hz for channel in recording.channels]
    if rate_hz and not any(math.isclose(own_hz, rate_hz, rel_tol=1e-4) for own_hz in rates_hz):
        unused = f"The recording has its own sample rate, so --rate {rate_hz:g} is not used."
        recording = replace(recording, warnings=(*recording.warnings, unused))
    return recording, choice


def open_recording(path: FilePath, *, rate_hz: float | None = None) -> StoredRecording:
    """Open one file, whatever its name ends in. `rate_hz` is for one that states no rate."""
    path = Path(path)
    if rate_hz is not None:
        limits.check_rate(path, rate_hz)
    try:
        return _by_content(path, rate_hz)
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from error


def _open_parts(paths: FilePath | Sequence[FilePath], rate_hz: float | None) -> StoredRecording:
    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not 0 < len(listed) <= limits.MOST_PARTS:
        raise ChestspotError(
            f"{len(listed)} files are given. Give one recording, or up to {limits.MOST_PARTS} "
            "parts of one night."
        )
    parts = [open_recording(path, rate_hz=rate_hz) for path in listed]
    if len(parts) == 1:
        return parts[0]

    from acquisition.parts import join_parts

    return join_parts(parts)


def _by_content(path: Path, rate_hz: float | None) -> StoredRecording:
    mark = read_start(path, 256, what="recording")
    if header := _wfdb_header(path):  # its signal files have no mark, and can start with any
        from acquisition.wfdb_record import open_wfdb

        return open_wfdb(header, rate_hz, named=path)
    if is_edf(mark):
        return open_edf(path)
    if mark.startswith(b"TDSm"):
        from acquisition.tdms import open_tdms

        return open_tdms(path, rate_hz)
    if recording := _sound_file(path, mark):
        return recording

    from acquisition.sample_table import open_table

    if recording := open_table(path, rate_hz):
        return recording
    if mark.startswith(b"TDSh"):
        raise ChestspotError(f"{path} is only the index of a TDMS file. Give the .tdms beside it.")
    if path.suffix.lower() == ".dat":
        raise ChestspotError(
            f"{path} is no table of samples, and has no WFDB header {path.stem}.hea beside it. "
            "Give the header, or copy it into the same folder."
        )
    raise ChestspotError(f"{path} is in no known recording format. Export it as {_FORMATS}.")


def _wfdb_header(path: Path) -> Path | None:
    """The header, if `path` is one or is the signal file beside one."""
    if path.suffix.lower() not in (".dat", ".mat"):
        return path if path.suffix.lower() == ".hea" else None
    return next(filter(Path.is_file, map(path.with_suffix, (".hea", ".HEA"))), None)


def _sound_file(path: Path, mark: bytes) -> StoredRecording | None:
    from acquisition import phone_audio, wav

    if mark.startswith(wav.MARKS) and (recording := wav.open_wav(path)):
        return recording
    if tagged := mark.startswith(b"ID3"):  # the tag's size has seven bits a byte
        with path.open("rb") as file:
            file.seek(10 + sum(byte << 7 * (3 - n) for n, byte in enumerate(mark[6:10])))
            mark = file.read(8)
    if mark.startswith((*wav.MARKS, *_SOUNDFILE_MARKS)):
        from acquisition.audio import open_audio

        return open_audio(path)
    demuxer = phone_audio.demuxer_for(mark) or ("mp3" if tagged else None)
    return phone_audio.open_phone_audio(path, demuxer) if demuxer else None
