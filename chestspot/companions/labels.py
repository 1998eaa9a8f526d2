"""Read labelled stretches of time from a table or from an Audacity label file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.recording import Floats
from acquisition.text.decoding import FilePath, printable, read_whole
from acquisition.text.numbers import Numbers, split_number
from acquisition.text.tables import Row, Table, bare_tables, find_tables, words
from apnea.learning.examples import Words

SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0}
LATEST_S = 1e6

_UNIT = "(in)?(s|secs?|seconds?|ms|min)?"
_HEADINGS = {
    "onset": f"(onset|start|begin)(time)?{_UNIT}",
    "duration": f"(duration|length){_UNIT}",
    "end": f"(end|stop)(time)?{_UNIT}",
    "label": "label|class|severity|phase",
}
_SYNONYMS = {
    "snoring": "snore",
    "normalsnore": "snore",
    "breath": "snore",
    "external": "noise",
    "environment": "noise",
    "in": "inspiration",
    "inhale": "inspiration",
    "out": "expiration",
    "exhale": "expiration",
}


@dataclass(frozen=True)
class Labels:
    path: Path
    spans_s: Floats
    """Shape (n, 2), in time order. A point has no length."""
    names: Words

    def of(self, spans_s: Floats) -> Words:
        """The label that overlaps each span most, by half of the shorter of the two at least.

        `spans_s` are in order and do not overlap. Of two that cover a span, the shorter wins.
        """
        found, best_s = np.full(len(spans_s), "", "U16"), np.full(len(spans_s), -1.0)
        for index in np.argsort(-np.diff(self.spans_s)[:, 0], kind="stable"):
            onset_s, end_s = self.spans_s[index]
            first = np.searchsorted(spans_s[:, 1], onset_s, side="right")
            near = np.arange(first, np.searchsorted(spans_s[:, 0], end_s, side="right"))
            shared_s = np.diff(spans_s[near].clip(onset_s, end_s))[:, 0]
            shorter_s = np.minimum(np.diff(spans_s[near])[:, 0], end_s - onset_s)
            wins = (shared_s >= shorter_s / 2) & (shared_s >= best_s[near] - 1e-3)
            found[near[wins]], best_s[near[wins]] = self.names[index], shared_s[wins]
        return found

    def check_within(self, duration_s: float) -> list[str]:
        """Refuses labels that all lie past the end, and warns where some do."""
        late = int(np.sum(self.spans_s[:, 0] >= duration_s))
        if late == len(self.names):
            raise ChestspotError(
                f"Every label of {self.path} lies past the end of the recording, at "
                f"{duration_s:g} s. Give times in seconds from its start."
            )
        return [f"Labels of {self.path.name} past the recording's end: {late}."] if late else []


def label_name(text: str, names: Sequence[str]) -> str:
    """Which of `names` is meant, however it is spelled; raises ValueError with the remedy."""
    key = "".join(words(text[:80])).replace("pnoea", "pnea")
    for name in names:
        if name.replace("_", "") in (key, _SYNONYMS.get(key)):
            return name
    raise ValueError(f"{printable(text)!r} is no label here. Choose from: {', '.join(names)}.")


def read_labels(path: FilePath, names: Sequence[str]) -> Labels:
    """Rows without a label are skipped."""
    path = Path(path)
    table, columns = _table(read_whole(path, limit_mb=100, what="label file"), path)
    times = [columns[key] for key in ("onset", "end" if "end" in columns else "duration")]
    units = {column: SECONDS | {"": _heading_unit_s(table.header[column])} for column in times}
    numbers = Numbers(table, {column: LATEST_S / units[column][""] for column in times})
    found = []
    for row in table.rows:
        table.refuse_extra_cells(row)
        if text := row[columns["label"]]:
            onset_s, other_s = (numbers.read(row, x, units[x], "12.5") for x in times)
            end_s = other_s if "end" in columns else onset_s + other_s
            if not 0 <= onset_s <= end_s:
                raise table.error(row, "it starts before 0 or ends before it starts. Correct it.")
            try:
                found.append((onset_s, end_s, label_name(text, names)))
            except ValueError as error:
                raise table.error(row, str(error)) from None
    if not found:
        raise ChestspotError(f"{path} holds no label. Fill in some of: {', '.join(names)}.")
    found.sort()
    return Labels(path, np.array([x[:2] for x in found]), np.array([x[2] for x in found]))


def heading_columns(header: Row, patterns: dict[str, str]) -> dict[str, int]:
    """The first column whose heading, without case and punctuation, fits each pattern."""
    headings = ["".join(words(cell[:80])) for cell in header.cells]
    fits = {
        name: [at for at, heading in enumerate(headings) if re.fullmatch(pattern, heading)]
        for name, pattern in patterns.items()
    }
    return {name: found[0] for name, found in fits.items() if found}


def _heading_unit_s(heading: str) -> float:
    plain = "".join(words(heading[:80]))
    return next((SECONDS[unit] for unit in ("ms", "min") if plain.endswith(unit)), 1.0)


def _table(raw: bytes, path: Path) -> tuple[Table, dict[str, int]]:
    def is_header(row: Row) -> bool:
        names = heading_columns(row, _HEADINGS).keys()
        return names >= {"onset", "label"} and bool(names & {"duration", "end"})

    if len(tables := find_tables(raw, path, is_header)) > 1:
        raise ChestspotError(f"{path} has more than one such sheet. Save the one to use alone.")
    if tables:
        return tables[0], heading_columns(tables[0].header, _HEADINGS)
    for table in bare_tables(raw, path):
        # Audacity puts a label's frequency range on a line of its own, behind a backslash.
        rows = [row for row in table.rows if row[0] != "\\"]
        if table.separator in "\t " and rows and all(split_number(rows[0][x]) for x in (0, 1)):
            joined = [
                Row(row.line, (row[0], row[1], " ".join(row.cells[2:]).strip())) for row in rows
            ]
            return replace(table, rows=joined), {"onset": 0, "end": 1, "label": 2}
    raise ChestspotError(
        f"{path} is no label file. Export the labels from Audacity as text, or give a table with "
        "the columns onset_s, duration_s (or end_s) and label."
    )
