"""`analyze` and its result."""

import warnings
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath
from chestspot.results.night import NightFiles, analyze_night, load_options
from chestspot.results.result import NightResult
from chestspot.results.tables import as_arrays
from chestspot.review.folder import store_night
from chestspot.review.outcome import apply_edits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Table = dict[str, NDArray[Any]]


class Result:
    """What `analyze` found. Only `analyze` creates one.

    Each table has the columns of its CSV file, as a dict of arrays that `pandas.DataFrame` takes.
    An unknown number is NaN.
    """

    def __init__(self, result: NightResult) -> None:
        self._result = result
        self.summary: dict[str, Any] = result.summary
        """The dict that summary.json holds."""

    def __repr__(self) -> str:
        name = self._result.night.recording.path.name
        return f"<Result of {name!r}: rdi_per_h={self.summary['rdi_per_h']}>"

    @property
    def events(self) -> Table:
        return as_arrays(self._result.table("events"))

    @property
    def rates(self) -> Table:
        return as_arrays(self._result.table("rates"))

    @property
    def breaths(self) -> Table:
        return as_arrays(self._result.table("breaths"))

    @property
    def rejected(self) -> Table:
        return as_arrays(self._result.table("rejected"))

    @property
    def unusable(self) -> Table:
        return as_arrays(self._result.table("unusable"))

    @property
    def comparison(self) -> Table | None:
        """None without `psg`."""
        return as_arrays(table) if (table := self._result.comparison()) else None

    def plot(self) -> "Figure":
        """The whole night on one clock axis. A notebook shows it; `savefig` writes it."""
        from chestspot.report.overview import overview

        return overview(apply_edits(self._result.timeline))

    def save(self, folder: FilePath) -> Path | None:
        """Write the data files into `folder`, which is created if need be.

        Differing files of the same names move to a subfolder, which is returned. A reviewer's
        edits in the folder stay, and are applied anew.
        """
        self._result.summary = self.summary
        return store_night(self._result, Path(folder), report=None, warn=warnings.warn)[1]


def analyze(
    path: FilePath | Sequence[FilePath],
    sound: str | int | None = None,
    bend: str | int | None = None,
    psg: FilePath | None = None,
    hypnogram: FilePath | None = None,
    *,
    bend_file: FilePath | Sequence[FilePath] | None = None,
    bend_offset_s: float | None = None,
    rate_hz: float | None = None,
    offset_s: float | None = None,
    reras: bool = False,
    settings: FilePath | None = None,
    vocabulary: FilePath | None = None,
    typing_model: FilePath | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Analyse a recording. Nothing is written or printed.

    Args:
        path: The recording, or a list of its consecutive parts.
        sound: The sound channel, by name or by number from 1; "none" to do without. By default
            it is found by its label or its content.
        bend: The bending channel or a chest belt, likewise.
        psg: The lab's scoring of the same night, to compare with.
        hypnogram: The sleep stages, if `psg` lacks them. With stages the RDI is per hour of sleep.
        bend_file: Another file, or its parts, to take the chest channel from.
        bend_offset_s: How long after the recording that file starts. By default the start times
            tell.
        rate_hz: The sample rate of a file that states none.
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
    if not (parts := _paths(path)):
        raise ChestspotError("No recording is named. Give its path.")
    scoring, stages = (None if name is None else Path(name).absolute() for name in (psg, hypnogram))
    files = NightFiles(
        *(parts[0], sound, bend, scoring, stages, offset_s),
        later_parts=parts[1:],
        bend_files=_paths(bend_file or ()),
        bend_offset_s=bend_offset_s,
        rate_hz=rate_hz,
    )
    return Result(NightResult(analyze_night(files, options, progress)))


def _paths(given: FilePath | Sequence[FilePath]) -> tuple[Path, ...]:
    """Absolute, so that a result can be saved after a change of the working folder."""
    listed = [given] if isinstance(given, str | PathLike) else given
    return tuple(Path(name).absolute() for name in listed)
