"""Open what the companion methods are given: the sound, settings and a lab's scoring."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_channels, list_channels
from acquisition.text.decoding import FilePath
from acquisition.text.toml import load_toml, refuse_unknown
from apnea.analysis import analyze_recording
from apnea.psg.alignment import Alignment, align, check_offset
from apnea.psg.scoring import Scoring
from apnea.settings import SETTINGS_FORMAT_VERSION, Settings
from cardiorespiratory.sound_channel import Sound
from cardiorespiratory.thresholds import Checked

S = TypeVar("S", bound=Checked)
Progress = Callable[[float], None] | None
Channel = str | int | None


def open_sound(
    path: FilePath, request: Channel, rate_hz: float | None = None, progress: Progress = None
) -> Sound:
    """Open a recording's sound. No index is made of it, so a snore channel will do."""
    recording = open_recording(path)
    choice = choose_channels(recording, sound=request, bend="none")
    index = choice.snores if choice.sound is None else choice.sound
    if index is None:
        raise ChestspotError(
            f"{recording.path} has no channel that is recognised as sound at 400 Hz or more. It "
            f"has: {list_channels(recording)}. Name one with --sound."
        )
    return Sound(recording, index, rate_hz, progress)


def load_settings(path: FilePath | None, kind: type[S]) -> S:
    """A TOML file without tables. What it leaves out keeps its default."""
    if path is None:
        return kind()
    name, default = next(iter(vars(kind()).items()))

    def build(values: dict[str, Any]) -> S:
        refuse_unknown(values, vars(kind()), "setting")
        return kind(**values)

    version, example = SETTINGS_FORMAT_VERSION, f"{name} = {default}"
    return load_toml(path, build, what="settings file", version=version, example=example)


def place(scoring: Scoring, sound: Sound, offset_s: float | None) -> Alignment:
    """Put a scoring on the recording's clock, as `analyze` does."""
    check_offset(offset_s)
    recording, found = sound.recording, []
    if offset_s is None and scoring.events:
        bend = choose_channels(recording, sound=sound.index + 1).bend
        found = analyze_recording(recording, ChannelChoice(sound.index, bend), Settings()).events
    return align(scoring, found, recording.start, recording.duration_s, offset_s)


def paths(*given: FilePath | None) -> list[Path]:
    return [Path(path).resolve() for path in given if path is not None]
