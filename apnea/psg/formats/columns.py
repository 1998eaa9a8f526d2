"""Tell the columns of a scoring table by their headings, in English, German and French."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from acquisition.text.headings import without_prefix
from acquisition.text.numbers import UNITS_S
from acquisition.text.tables import Row, words
from apnea.psg.formats.units import COUNTS, counts_steps, heading_words

_NOISE = {
    "hh",
    "mm",
    "ss",
    "fff",
    "sss",
    "xxx",
    "mmm",
    "de",
    "d",
    "l",
    "of",
    "in",
    "en",
    "from",
    "scored",
}
_ELAPSED = {"elapsed", "relative", "rel", "relativ", "relatif", "since", "seit", "depuis", "ecoule"}
_NOTE = re.compile(
    r"((tech|technician|scorer|user|event) )?(notes?|comments?|remarks?|meta|notiz(en)?"
    r"|kommentare?|(be|an)merkung(en)?|commentaires?|remarques?)"
)
_SINCE_START = re.compile(r" (from|since|after|seit|ab|depuis) (?=.*(start|begin|debut|record)).+")

_LAST_RESORT = 10
"""Added to the rank of a column in samples or epochs, so that one in seconds is preferred."""

# Within a role, best first.
_HEADINGS = {
    "onset": (
        "(event )?(onset|start|begin|beginn|anfang|debut)( ?(clock )?(time|zeit|date ?time))?",
        "(heure|time|temps) (debut|start|onset)|anfangszeit",
        "start date time time|clock start time",
        "(clock )?time|time ?stamp|date ?time|clock|zeit|uhrzeit|heure|temps|t|",
    ),
    "end": (
        "(event )?(end|ende|stop|fin|finish)( ?(time|zeit))?|(heure|time) (fin|end)",
        "end date time time",
        "offset",
    ),
    "duration": (
        "(event )?(duration|dur|length|dauer|lange|duree)",
        "(data|value|total) duration|duration total",
    ),
    "date": ("(start )?(date|datum)|start date time date",),
    "epoch": ("(epoch|epoche|epoque)( (number|no|nr|index))?",),
    "stage": (
        "(sleep ?)?(stage|stages|staging|state)( (hum|name|label|code))?|hypnogram(m|me)?"
        "|(schlaf ?)?stadium|schlafphase|stade( sommeil)?|sleep|schlaf|sommeil",
    ),
    "label": (
        "(event|trial|apnea|annotation) ?(type|name|label|concept)|type evenement|ereignis ?typ",
        "(resp(iratory)? )?events?|ereignis(se)?|evenements?"
        "|type|typ|label|annotations?|class|klasse|classe|art|kind",
        "subtype|instance|classification|description|beschreibung|bezeichnung|libelle|text|name",
        "category|value|resp(iratory)?",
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
    """Those that may hold a row's label, best first."""
    more: tuple[int, ...] = ()
    """Those that hold one label each, such as "Event 1" and "Event 2"."""
    other_onsets: tuple[int, ...] = ()
    """Those that name the onset too, perhaps as a clock time beside seconds."""


def find_columns(header: Row) -> Columns:
    columns = _by_headings(header.cells)
    if columns.onset is None and columns.epoch is None:
        return _by_headings(without_prefix(header.cells))
    return columns


def _by_headings(headings: Sequence[str]) -> Columns:
    found = defaultdict(list)
    for column, heading in enumerate(headings):
        if re.fullmatch(r"(?i)(event|ereignis|annotation|label)[ _.]?\d", heading):
            found["more"].append((0, column))
        # Brackets may hold the role, as in "Time (end)", or only a format.
        elif role := _role(heading[:80]) or _role(re.sub(r"(?<=.)[(\[].*", "", heading[:80])):
            found[role[0]].append((role[1] + _LAST_RESORT * counts_steps(heading), column))
    labels, more = (tuple(c for _, c in sorted(found.pop(x, []))) for x in ("label", "more"))
    best = {role: min(ranked)[1] for role, ranked in found.items()}
    others = tuple(column for _, column in sorted(found["onset"])[1:])
    return Columns(**best, labels=labels, more=more, other_onsets=others)


@lru_cache(maxsize=1024)
def _role(heading: str) -> tuple[str, int] | None:
    """With its rank."""
    parts = _SINCE_START.sub("", " ".join(heading_words(heading))).split()
    name = " ".join(p for p in parts if p not in UNITS_S and p not in _NOISE | _ELAPSED | COUNTS)
    # "Seconds", "Elapsed" and "From" name a time, and "ms" and "Samples" do not.
    timed = {*UNITS_S, *_ELAPSED, "from"} & set(parts) and len(words(heading)[0]) > 3
    if any(map(str.isdecimal, parts)) or not (name or timed):
        return None
    for role, patterns in _HEADINGS.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, name):
                return role, rank
    return None


def is_header(row: Row) -> bool:
    """Whether it names both a time and a label."""
    columns = find_columns(row)
    labelled = bool(columns.labels or columns.more) or columns.stage is not None
    return labelled and (columns.onset is not None or None not in (columns.epoch, columns.stage))


def names_stage(row: Row) -> bool:
    """A lone "Sleep" is a stage, and no heading."""
    stage = find_columns(row).stage
    return stage is not None and row[stage].casefold() not in ("sleep", "schlaf", "sommeil")


def is_note(heading: str) -> bool:
    """Whether it heads free text, such as comments."""
    return bool(_NOTE.fullmatch(" ".join(words(heading[:80]))))


def is_clock(heading: str) -> bool:
    return bool({"clock", "uhrzeit", "heure", "xxx"} & set(words(heading)))


def is_elapsed(heading: str) -> bool:
    """Whether times such as 01:20:00 count from the start, and are no clock times."""
    parts = words(heading)
    return bool({*_ELAPSED, "from"} & set(parts)) or (
        "mm" in parts and not {"hh", "h"} & set(parts)
    )
