"""The unit of time that a heading names, however it is spelled and wherever it stands."""

import re

from acquisition.text.numbers import UNITS_S
from acquisition.text.tables import words

COUNTS = {
    "sample", "samples", "frame", "frames", "points", "pts", "tick", "ticks", "day",
    "days", "abtastwerte", "punkte", "tage", "echantillon", "echantillons", "jours",
}  # fmt: skip
"""Units that are not read: the file does not say how long they are, or when they begin."""
EPOCHS = {"epoch", "epochs", "epoche", "epochen", "epoque", "epoques"}

_SECOND = r"(?:s|se[ck]s?|seconde?s?|sekunden?)"
# `words` splits "mSec". A micro sign that was decoded wrongly comes behind an "a" or an "i".
_SPELLINGS = {
    "ms": rf"(?:m|milli) ?{_SECOND}",
    "us": rf"(?:u|[ai]?\N{{GREEK SMALL LETTER MU}}|mi[ck]ro) ?{_SECOND}",
    "ns": rf"nano ?{_SECOND}|nsecs?",
    "s": _SECOND,
    "h": "hr|std|stunde",
}
_GLUED = re.compile(
    r"\b(onset|start|beginn?|debut|end|stop|time|zeit|dur|duration|dauer|duree|length)"
    rf"((?:m|u|milli|micro)?{_SECOND}|min|minutes)\b"
)
_CLOCK_FORMAT = re.compile(r"(?i)\b(h+|m+|min|std)([:.](m+|min|s+|se[ck]))+([:.,][a-z]+)?\b")
_PART_OF_SECOND = re.compile(rf"(?i)\b(?:1 ?/ ?|0[.,])(10{{1,3}}|0{{0,2}}1)(?:th)? ?{_SECOND}\b")


def heading_words(heading: str) -> list[str]:
    """Split a heading into words, with each unit as one word of UNITS_S."""
    text = _GLUED.sub(r"\1 \2", " ".join(words(heading[:200])))
    for unit, spellings in _SPELLINGS.items():
        text = re.sub(rf"\b(?:{spellings})\b", unit, text)
    return text.split()


def unit_s(*texts: str) -> float | None:
    """Give the seconds in the unit that a heading, or the cell below it, names."""
    for text in texts:
        if part := _PART_OF_SECOND.search(text):  # "1/10 s" or "0.1 s"
            return 10.0 ** -(len(part[1]) - 1 if "/" in part[0] else len(part[1]))
        said = heading_words(_CLOCK_FORMAT.sub(" ", text))
        for before, word in zip(["", *said], said, strict=False):
            if word in UNITS_S:
                steps = int(before) if UNITS_S[word] < 1 and before in ("10", "100") else 1
                return steps * UNITS_S[word]
    return None


def counts_steps(heading: str) -> bool:
    """Tell whether a heading names samples, epochs or the like, and no unit of time."""
    said = heading_words(heading)
    in_epochs = bool(EPOCHS & set(said[1:]))  # a heading that begins with it is the epochs' own
    return (in_epochs or bool(COUNTS & set(said))) and unit_s(heading) is None
