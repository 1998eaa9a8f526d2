"""`analyze` and its result."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from chestspot.data_files import OPTIONAL_FILES, render_files
from chestspot.folder import store_files
from chestspot.night import Night, NightFiles, analyze_night, load_options
from chestspot.summary import summarise


class Result:
    """What `analyze` found. Only `analyze` creates one."""

    def __init__(self, night: Night) -> None:
        self._night = night
        self._inputs = [path.resolve() for path in night.files.paths]
        self.summary: dict[str, Any] = summarise(night)
        """The dict that summary.json holds."""

    def __repr__(self) -> str:
        name = self._night.recording.path.name
        return f"<Result of {name!r}: rdi_per_h={self.summary['rdi_per_h']}>"

    def save(self, folder: str | PathLike[str]) -> Path | None:
        """Write the data files into `folder`, which is created if need be.

        Differing files of the same names move to a subfolder, which is returned.
        """
        files = render_files(self.summary, self._night)
        return store_files(files, Path(folder), keep=self._inputs, outdated=OPTIONAL_FILES)


def analyze(
    path: str | PathLike[str],
    sound: str | int | None = None,
    bend: str | int | None = None,
    psg: str | PathLike[str] | None = None,
    hypnogram: str | PathLike[str] | None = None,
    *,
    offset_s: float | None = None,
    reras: bool = False,
    settings: str | PathLike[str] | None = None,
    vocabulary: str | PathLike[str] | None = None,
    typing_model: str | PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Analyse a WAV, FLAC, EDF or EDF+ recording. Nothing is written or printed.

    Args:
        path: The recording.
        sound: The sound channel, by name or by number from 1; "none" to do without. By default
            it is found by its label or its content.
        bend: The bending channel or a chest belt, likewise.
        psg: The lab's scoring of the same night, to compare with.
        hypnogram: The sleep stages, if `psg` lacks them. With stages the RDI is per hour of sleep.
        offset_s: Seconds to add to the recording's clock to get the PSG's. By default they are
            found from the events.
        reras: Count the lab's RERAs among its events.
        settings: A TOML file of settings.
        vocabulary: A TOML file that gives the meaning of the lab's own labels.
        typing_model: A model from `chestspot train-typing`.
        progress: Called with the share of the recording that has been read, from 0 to 1.

    Raises:
        ChestspotError: One of the files cannot be used.
    """
    options = load_options(settings, vocabulary, typing_model, reras)
    scoring, stages = (None if name is None else Path(name) for name in (psg, hypnogram))
    files = NightFiles(Path(path), sound, bend, scoring, stages, offset_s)
    return Result(analyze_night(files, options, progress))
