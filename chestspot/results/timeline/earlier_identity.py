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
_LEAST_FOR_SOUND, _LEAST_FOR_BREATHING = 0.4, 0.6
"""Correlations, halfway between a recording's own folder and another's. The sound gave 0.70 or more
in 56 folders of real and simulated sound, against 0.12 at most. The breathing gave 0.74 or more in
30 folders of real belts and simulated nights, against 0.44 at most."""
_FEWEST_SECONDS = 20
_EXCERPTS, _EXCERPT_S = 16, 24
_FRAME_GRID_S = 8
"""An excerpt that starts at a multiple of this has the frames of the whole night."""


def had_identity(recording: Recording, identity: str, timeline: Timeline | None) -> bool:
    """Tell whether those releases would have called it so, and `timeline` is its analysis."""
    head = _head(recording)
    if hashlib.sha256(f"{recording.start}".encode() + head).hexdigest() != identity:
        return False
    is_blank = len(zlib.compress(head)) < _BLANK_SHARE * len(head)
    if timeline and (seconds := _known_seconds(timeline, "level_db", recording)).size:
        now = _level_db(recording, _index(timeline.files.sound, recording), seconds)
        return _correlation(timeline.series["level_db"][seconds], now) >= _LEAST_FOR_SOUND
    if not is_blank:
        return True  # a megabyte of a belt is hours long, and its analysis takes time
    if timeline and (seconds := _known_seconds(timeline, "ventilation", recording)).size:
        now = _ventilation(recording, _index(timeline.files.bend, recording), seconds)
        return _correlation(timeline.series["ventilation"][seconds], now) >= _LEAST_FOR_BREATHING
    return False


def _head(recording: Recording) -> bytes:
    if not isinstance(recording, StoredRecording):
        block = next(recording.blocks(range(len(recording.channels))), [])
        return b"".join(samples.tobytes() for samples in block)
    with recording.path.open("rb") as file:
        file.seek(min(_HEADER_BYTES, recording.path.stat().st_size // 2))
        return file.read(_READ_BYTES)


def _known_seconds(timeline: Timeline, series: str, recording: Recording) -> Indices:
    """Find the seconds of the recording in which a stored series is known, unless they are few."""
    seconds = np.flatnonzero(np.isfinite(timeline.series[series][: int(recording.duration_s)]))
    return seconds if len(seconds) >= _FEWEST_SECONDS else seconds[:0]


def _index(number: object, recording: Recording) -> int:
    """Find a channel by its stored number. A second file's has none, and is the last."""
    count = len(recording.channels)
    return number - 1 if isinstance(number, int) and 0 < number <= count else count - 1


def _level_db(recording: Recording, index: int, seconds: Indices) -> Floats:
    """Give the highest P of each of these seconds, as far as some excerpts cover them."""
    signals = Signals(recording, ChannelChoice(index, None))
    level_db = np.full(seconds[-1] + 1, np.nan)
    spread_s = seconds[np.linspace(0, len(seconds) - 1, _EXCERPTS).astype(int)]
    for first_s in np.unique(spread_s // _FRAME_GRID_S * _FRAME_GRID_S):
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


def _correlation(then: Floats, now: Floats) -> float:
    """Correlate where they rise and fall. Their values would agree for events at the same times."""
    steps = np.sign(np.diff([then, now]))
    steps = steps[:, np.isfinite(steps[1])]
    if steps.shape[1] < _FEWEST_SECONDS / 2:
        return np.nan
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.corrcoef(steps)[0, 1])
