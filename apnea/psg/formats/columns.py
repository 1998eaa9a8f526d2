"""Tell the columns of a scoring table by their headings, in English, German and French."""

import re
from collections import defaultdict
from dataclasses import dataclass

from acquisition.text.tables import Row, words

UNITS_S = {
    word: seconds
    for seconds, spellings in (
        (1.0, "s sec secs second seconds sek sekunden secondes"),
        (0.001, "ms msec millisecond milliseconds"),
        (60.0, "min mins minute minutes minuten"),
    )
    for word in spellings.split()
}
_NOISE = {"hh", "h", "mm", "ss", "fff", "sss", "de", "d", "l", "of", "in", "en", "from", "scored"}
_ELAPSED = {"elapsed", "relative", "rel"}

# Within a role, best first.
_HEADINGS = {
    "onset": (
        "(event )?(onset|start|begin|beginn|anfang|debut)( ?(clock )?(time|zeit|date ?time))?",
        "(heure|time) (debut|start|onset)|anfangszeit",
        "(clock )?time|time ?stamp|date ?time|clock|zeit|uhrzeit|heure|temps|t|",
    ),
    "end": ("(event )?(end|ende|stop|fin|finish)( ?(time|zeit))?|(heure|time) (fin|end)", "offset"),
    "duration": ("(event )?(duration|dur|length|dauer|lange|duree)",),
    "date": ("(start )?(date|datum)",),
    "epoch": ("(epoch|epoche|epoque)( (number|no|nr|index))?",),
    "stage": (
        "(sleep ?)?(stage|stages|staging|state)( (hum|name|label|code))?|hypnogram(m|me)?"
        "|(schlaf ?)?stadium|schlafphase|stade( sommeil)?|sleep|schlaf|sommeil",
    ),
    "label": (
        "(event|trial|apnea|annotation) ?(type|name|label|concept)|type evenement|ereignis ?typ",
        "events?|ereignis|evenement|type|typ|label|annotations?|class|klasse|classe|art|kind",
        "subtype|instance|classification|description|beschreibung|bezeichnung|libelle|text|name",
        "category|value",
    ),
}


@dataclass(frozen=True)
class Columns:
    """Indices; None where the table has no such column."""

    onset: int | None = None
    end: int | None = None
    duration: int | None = None
    date: int | None = None
    epoch: int | None = None
    stage: int | None = None
    labels: tuple[int, ...] = ()


def find_columns(header: Row) -> Columns:
    found = defaultdict(list)
    for column, heading in enumerate(header.cells):
        parts = words(heading[:80])
        if not parts or any(map(str.isdecimal, parts)):
            continue
        name = " ".join(p for p in parts if p not in UNITS_S and p not in _NOISE | _ELAPSED)
        for role, patterns in _HEADINGS.items():
            for rank, pattern in enumerate(patterns):
                if re.fullmatch(pattern, name) and (name or len(parts[0]) > 3):
                    found[role].append((rank, column))
    labels = tuple(column for _, column in sorted(found.pop("label", [])))
    return Columns(**{role: min(ranked)[1] for role, ranked in found.items()}, labels=labels)


def is_header(row: Row) -> bool:
    columns = find_columns(row)
    if columns.onset is not None:
        return bool(columns.labels) or columns.stage is not None
    lone = sum(map(bool, row.cells)) == 1 and row[columns.stage].casefold() not in (
        "sleep",
        "schlaf",
    )
    return columns.stage is not None and (columns.epoch is not None or lone)


def unit_s(*texts: str) -> float | None:
    """The seconds in the unit that a heading, or the cell below it, names."""
    return next((UNITS_S[word] for text in texts for word in words(text) if word in UNITS_S), None)


def is_elapsed(heading: str) -> bool:
    """Whether times such as 01:20:00 count from the start, and are no clock times."""
    parts = words(heading)
    return bool(_ELAPSED & set(parts)) or ("mm" in parts and not {"hh", "h"} & set(parts))
