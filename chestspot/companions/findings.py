"""What a companion method returns, and how it is saved."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from acquisition.night.channels import ChannelChoice
from acquisition.night.description import describe
from acquisition.recording import Floats
from acquisition.text.decoding import FilePath
from cardiorespiratory.sound_channel import Sound
from chestspot.documents.companions.shared import FORMAT_VERSION, RecordingHeader, Summary
from chestspot.results.encoding import csv_bytes, json_bytes, text_cells
from chestspot.results.safe_writing import store_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

D = TypeVar("D", bound=Summary)

Columns = Mapping[str, Any]
"""Each is an array or a list, of numbers or of words. NaN and None are unknown."""


@dataclass(frozen=True, repr=False)
class Findings(Generic[D]):
    """The result of a companion method for one recording or one study.

    The functions of the companion methods return it. Nothing is written until `save` is called.

    Attributes
    ----------
    name : str
        The stem of the file names, such as "snore-bands".
    summary : dict
        The content of NAME.json. An unknown value is None. ``summary["warnings"]`` lists what
        limits the result; these are not raised as Python warnings.
    tables : mapping of str to mapping
        The CSV files, by what each adds to the stem: ``""`` is NAME.csv, and ``"-segments"`` is
        NAME-segments.csv. A table maps the name of each column to an array or a list, so
        ``pandas.DataFrame`` accepts it. An unknown number is NaN or None.
    draw : callable
        ``draw(figure)`` draws the plot onto an empty Matplotlib figure.
    inputs : sequence of pathlib.Path
        The files that were read. `save` never moves or replaces them.

    Examples
    --------
    >>> import chestspot
    >>> from matplotlib.figure import Figure
    >>> found = chestspot.snore_bands("night.edf")
    >>> found
    <Findings of snore-bands>
    >>> found.summary["recording"]["file"]
    'night.edf'
    >>> list(found.tables)
    ['', '-seconds', '-segments']
    >>> figure = Figure(layout="constrained")
    >>> found.draw(figure)
    >>> figure.savefig("bands.svg")
    """

    name: str
    summary: D
    tables: Mapping[str, Columns]
    draw: Callable[["Figure"], None]
    inputs: Sequence[Path] = field(default=())

    def __repr__(self) -> str:
        return f"<Findings of {self.name}>"

    def save(self, folder: FilePath) -> Path | None:
        """Write the summary as JSON, the tables as CSV and the plot as PNG.

        No earlier result is lost. If a file of the same name has other content, the earlier
        files move to a new subfolder first.

        Parameters
        ----------
        folder : str or path-like
            The folder to write into. It is created if need be.

        Returns
        -------
        pathlib.Path or None
            The subfolder with the earlier files, or None if none had to move.

        Raises
        ------
        ChestspotError
            If `folder` is a file or cannot be written to, or if a result would replace an input.

        Examples
        --------
        >>> import chestspot
        >>> chestspot.snore_bands("night.edf").save("results")
        >>> chestspot.snore_bands("other-night.edf").save("results").as_posix()
        'results/earlier-1'
        """
        return store_files(self.files(self.name), Path(folder), keep=self.inputs)

    def files(self, stem: str) -> dict[str, bytes]:
        """Render the files that `save` writes, in memory.

        Parameters
        ----------
        stem : str
            The start of each file name. `save` uses `name`.

        Returns
        -------
        dict of str to bytes
            The content of each file, by its name.

        Examples
        --------
        >>> import chestspot
        >>> list(chestspot.snore_bands("night.edf").files("anna"))
        ['anna.csv', 'anna-seconds.csv', 'anna-segments.csv', 'anna.json', 'anna.png']
        """
        from matplotlib.figure import Figure

        from chestspot.style.figures import png_bytes

        self.draw(figure := Figure((10, 6), layout="constrained"))
        tables = {
            f"{stem}{ending}.csv": csv_bytes({name: _cells(name, x) for name, x in table.items()})
            for ending, table in self.tables.items()
        }
        return {
            **tables,
            f"{stem}.json": json_bytes(self.summary),
            f"{stem}.png": png_bytes(figure),
        }


def recording_header(sound: Sound, bend: int | None = None) -> RecordingHeader:
    """The first keys of a summary. `bend` is the index of the bending channel, if one is used."""
    choice = ChannelChoice(sound.index, bend)
    return RecordingHeader(
        format_version=FORMAT_VERSION,
        recording=describe(sound.recording, choice, every_channel=False),
        bandwidth_hz=sound.bandwidth_hz,
    )


def span_columns(spans_s: Floats) -> dict[str, Floats]:
    return {"onset_s": spans_s[:, 0], "duration_s": spans_s[:, 1] - spans_s[:, 0]}


def named_columns(names: Iterable[str], rows: Floats) -> dict[str, Floats]:
    return dict(zip(names, rows.T, strict=True))


def row_columns(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> dict[str, list[Any]]:
    return {name: [row[name] for row in rows] for name in names}


def _cells(name: str, column: Any) -> list[str]:
    """Times to the millisecond, and other numbers to six digits."""
    values = column.tolist() if isinstance(column, np.ndarray) else column
    if any(isinstance(value, str) for value in values):
        return text_cells(values)
    form = "z.3f" if name in ("time_s", "onset_s", "duration_s") else "z.6g"
    return [format(x, form) if x is not None and x - x == 0 else "" for x in values]
