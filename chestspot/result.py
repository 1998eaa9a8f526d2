"""`analyze` and its result."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from acquisition.channels import ChannelChoice, choose_channels
from acquisition.files import open_recording
from acquisition.recording import Recording
from apnea.analysis import Analysis, analyze_recording
from apnea.settings import Settings, load_settings
from chestspot.data_files import render_files
from chestspot.folder import store_files
from chestspot.summary import summarise


class Result:
    """What `analyze` found. Only `analyze` creates one."""

    def __init__(self, recording: Recording, choice: ChannelChoice, analysis: Analysis) -> None:
        self._recording = recording
        self._source = recording.path.resolve()
        self._analysis = analysis
        self.summary: dict[str, Any] = summarise(recording, choice, analysis)
        """The dict that summary.json holds."""

    def __repr__(self) -> str:
        return f"<Result of {self._recording.path.name!r}: rdi_per_h={self.summary['rdi_per_h']}>"

    def save(self, folder: str | PathLike[str]) -> Path | None:
        """Write the data files into `folder`, which is created if need be.

        Differing files of the same names move to a subfolder, which is returned.
        """
        files = render_files(self.summary, self._analysis, self._recording.start)
        return store_files(files, Path(folder), keep=self._source)


def analyze(
    path: str | PathLike[str],
    sound: str | int | None = None,
    bend: str | int | None = None,
    *,
    settings: str | PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Analyse a WAV, FLAC, EDF or EDF+ recording. Nothing is written or printed.

    Args:
        path: The recording.
        sound: The sound channel, by name or by number from 1; "none" to do without. By default
            it is found by its label or its content.
        bend: The bending channel or a chest belt, likewise.
        settings: A TOML file of settings.
        progress: Called with the share of the recording that has been read, from 0 to 1.

    Raises:
        ChestspotError: The recording or the settings cannot be used.
    """
    chosen_settings = Settings() if settings is None else load_settings(settings)
    recording = open_recording(path)
    choice = choose_channels(recording, sound=sound, bend=bend)
    analysis = analyze_recording(recording, choice, chosen_settings, progress=progress)
    return Result(recording, choice, analysis)
