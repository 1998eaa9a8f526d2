"""Recognise the recording of a folder from the first two releases.

They named a recording by a digest of its first megabyte, which two recordings share if both begin
with silence. So the samples must also agree with the series that the folder keeps of the night.
"""

import hashlib
import zlib

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.formats.stored import StoredRecording
from acquisition.night.channels import ChannelChoice
from acquisition.recording import Floats, Recording
from apnea.analysis import analyze_recording
from apnea.settings import Settings
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import Indices
from chestspot.results.excerpt import Signals
from chestspot.results.timeline.model import Timeline

_HEADER_BYTES, _READ_BYTES = 2**16, 2**20
_BLANK_SHARE = 0.02
"""Silence and a generated tone compress to less than this share. Chosen by hand."""
_LEAST_CORRELATION = 0.6
"""Halfway between a recording's own folder and another's, on ten real belts and five simulated
nights as both releases analysed them."""
_FEWEST_SECONDS = 20
_EXCERPTS, _EXCERPT_S = 16, 20


def had_identity(recording: Recording, identity: str, timeline: Timeline | None) -> bool:
    """Tell whether those releases would have called it so, and `timeline` is its analysis."""
    head = _head(recording)
    if hashlib.sha256(f"{recording.start}".encode() + head).hexdigest() != identity:
        return False
    agrees = _agrees(timeline, recording) if timeline else None
    if agrees is None:
        return len(zlib.compress(head)) > _BLANK_SHARE * len(head)
    return agrees


def _head(recording: Recording) -> bytes:
    if not isinstance(recording, StoredRecording):
        block = next(recording.blocks(range(len(recording.channels))), [])
        return b"".join(samples.tobytes() for samples in block)
    with recording.path.open("rb") as file:
        file.seek(min(_HEADER_BYTES, recording.path.stat().st_size // 2))
        return file.read(_READ_BYTES)


def _agrees(timeline: Timeline, recording: Recording) -> bool | None:
    """Compare the sound's level or else the breathing. None if the folder has too little of both."""
    files = timeline.files
    for name, number, measure in (
        ("level_db", files.sound, _level_db),
        ("ventilation", None if files.bend_files else files.bend, _ventilation),
    ):
        then = timeline.series[name][: int(recording.duration_s)]
        known = np.flatnonzero(np.isfinite(then))
        if isinstance(number, int) and len(known) >= _FEWEST_SECONDS:
            if not 0 < number <= len(recording.channels):
                return False
            return _correlates(then[known], measure(recording, number - 1, known))
    return None


def _level_db(recording: Recording, index: int, seconds: Indices) -> Floats:
    """Give the highest P of each of these seconds, as far as some excerpts cover them."""
    signals, level_db = Signals(recording, ChannelChoice(index, None)), np.full(seconds[-1] + 1, np.nan)
    for first_s in np.unique(seconds[np.linspace(0, len(seconds) - 1, _EXCERPTS).astype(int)]):
        last_s = min(first_s + _EXCERPT_S, len(level_db))
        times_s, power_db = signals.excerpts(first_s, last_s)["sound"].power_db()
        np.fmax.at(level_db, times_s.astype(int).clip(max=last_s - 1), power_db)
    return level_db[seconds]


def _ventilation(recording: Recording, index: int, seconds: Indices) -> Floats:
    try:
        analysis = analyze_recording(recording, ChannelChoice(None, index), Settings())
    except ChestspotError:
        return np.full(len(seconds), np.nan)
    return analysis.relative.ventilation.take(np.rint(seconds / TICK_S).astype(int), mode="clip")


def _correlates(then: Floats, now: Floats) -> bool:
    known = np.isfinite(now)
    if known.sum() < _FEWEST_SECONDS / 2:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.corrcoef(then[known], now[known])[0, 1] >= _LEAST_CORRELATION)
