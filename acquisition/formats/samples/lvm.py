"""The columns of a LabVIEW measurement file (.lvm), whose header has a cell for each channel."""

import re
from collections.abc import Sequence
from pathlib import Path

from acquisition import limits
from acquisition.errors import ChestspotError
from acquisition.formats.samples.columns import Columns
from acquisition.formats.samples.rows import Dialect, cell_values, split_cells
from acquisition.formats.stored import no_samples
from acquisition.text.decoding import printable

_HEADER_LINE = re.compile(r"(?m)^(?!NaN|Inf)([A-Za-z*].*)\n?")


def is_lvm(lines: Sequence[str]) -> bool:
    return next((x for x in lines if x.strip()), "").strip(' "').startswith("LabVIEW Measurement")


def lvm_columns(lines: Sequence[str], path: Path) -> Columns:
    first = next((n for n, line in enumerate(lines) if line.startswith("X_Value")), None)
    if first is None:
        raise no_samples(path)
    separator = next(iter(re.findall("[\t,;]", lines[first])), "\t")
    facts = {cells[0]: cells for cells in (split_cells(x, separator) for x in lines[: first + 1])}

    def fact(name: str, column: int) -> str:
        cells = facts.get(name, ())
        return next((cells[c] for c in (column, 1) if c < len(cells) and cells[c]), "")

    header = split_cells(lines[first], separator)
    limits.check_channels(path, len(header) // 2)
    named = [c for c, name in enumerate(header) if c and name not in ("X_Value", "Comment", "")]
    filled = [column for column in named if fact("Samples", column) != "0"]
    if not filled:
        raise no_samples(path)
    if fact("X_Dimension", filled[0]).casefold() not in ("time", ""):
        raise ChestspotError(f"{path} holds no signal over time. Give the recording.")
    step = fact("Delta_X", filled[0])
    channels = [column for column in filled if fact("Delta_X", column) == step]
    row = next((line for line in lines[first + 1 :] if line.strip()), "")
    timed = bool(cell_values(split_cells(row, separator)[0]))
    commas = separator != "," and "," in step + "".join(row.split("\t")[:2])
    mark = "," if "." not in step and (commas or fact("Decimal_Separator", 1) == ",") else "."
    columns, labels = (*[0] * timed, *channels), facts.get("Y_Unit_Label", ())
    return Columns(
        Dialect(path, separator, mark, header, columns, timed, ragged=True, heading=_HEADER_LINE),
        first + 1,
        tuple((printable(header[column]), "") for column in channels),
        1.0,
        filled[0],
        tuple(
            f"Channel {printable(header[column])!r} has another rate than the first, and is left "
            "out. Save it as a file of its own, or save all channels as TDMS."
            for column in filled
            if column not in channels
        ),
        tuple(labels[column] if column < len(labels) else "" for column in channels),
    )
