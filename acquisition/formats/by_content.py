"""Open a file with the reader that its first bytes call for.

A reader is imported when a file needs it, because some load large libraries.
"""

from pathlib import Path

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.edf.header import is_edf
from acquisition.formats.edf.reader import open_edf
from acquisition.formats.stored import StoredRecording, unreadable
from acquisition.text.decoding import FilePath, read_start

_SOUNDFILE_MARKS = (b"RIFX", b"riff", b"fLaC")
_FORMATS = "EDF, BDF, WAV, FLAC, TDMS, WFDB, m4a, MP3, or a text table of samples"


def open_recording(path: FilePath, *, rate_hz: float | None = None) -> StoredRecording:
    """Open one file, whatever its name ends in. `rate_hz` is for one that states no rate."""
    path = Path(path)
    if rate_hz is not None:
        limits.check_rate(path, rate_hz)
    try:
        return _by_content(path, rate_hz)
    except OSError as error:
        raise unreadable(Path(error.filename or path), error) from error


def _by_content(path: Path, rate_hz: float | None) -> StoredRecording:
    mark = read_start(path, 256, what="recording")
    if header := _wfdb_header(path):  # its signal files have no mark, and can start with any
        from acquisition.formats.wfdb.reader import open_wfdb

        return open_wfdb(header, rate_hz, named=path)
    if is_edf(mark):
        return open_edf(path)
    if mark.startswith(b"TDSm"):
        from acquisition.formats.tdms.reader import open_tdms

        return open_tdms(path, rate_hz)
    if recording := _sound_file(path, mark):
        return recording

    from acquisition.formats.samples.reader import open_table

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
    from acquisition.formats import phone_audio, wav

    if mark.startswith(wav.MARKS) and (recording := wav.open_wav(path)):
        return recording
    if tagged := mark.startswith(b"ID3"):  # the tag's size has seven bits a byte
        with path.open("rb") as file:
            file.seek(10 + sum(byte << 7 * (3 - n) for n, byte in enumerate(mark[6:10])))
            mark = file.read(8)
    if mark.startswith((*wav.MARKS, *_SOUNDFILE_MARKS)):
        from acquisition.formats.audio import open_audio

        return open_audio(path)
    demuxer = phone_audio.demuxer_for(mark) or ("mp3" if tagged else None)
    return phone_audio.open_phone_audio(path, demuxer) if demuxer else None
