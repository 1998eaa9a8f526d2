"""The cells and attributes by which a scoring validates or rejects a row."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from acquisition.text.tables import words
from apnea.psg.formats.columns import is_note
from apnea.psg.formats.export import Mark
from apnea.psg.vocabulary import word_kinds

_NOISE = {"is", "was", "event", "epoch", "user", "scorer", "manually", "flag"}
_BY_WHOM = re.compile(r" (by|von|durch|par) .*")
_LEGEND = re.compile(r"(?<=.)[(\[].*| \w+/\w+$")
"""As in "Validated (1 = yes)" and "Validated Y/N"."""
_TICKS = {"+", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}", "\N{BALLOT BOX WITH CHECK}"}
_BY_PRIORITY: tuple[Mark, ...] = ("rejected", "validated", "unclear", "blank")
_BY_ANSWER: dict[str, dict[str | None, Mark | None]] = {
    "validated": {"yes": "validated", "validated": "validated", "no": "rejected"},
    "rejected": {"yes": "rejected", "validated": None, "no": None},
}
"""By what the heading asks, and then by what the cell answers."""


def mark_of(cells: Iterable[tuple[str, str]]) -> Mark | None:
    """Read a row's mark from its cells, each with its heading. A rejection outweighs the rest."""
    found = {_mark(*pair) for heading, cell in cells for pair in _pairs(heading[:80], cell[:200])}
    return next((mark for mark in _BY_PRIORITY if mark in found), None)


def may_mark(heading: str) -> bool:
    """Tell whether a column with this heading can validate or reject a row."""
    return _asks(heading[:80]) is not None


def rejects(cell: str) -> bool:
    """Tell whether a cell says no more than "deleted", "not validated" or "rejected by AB"."""
    return _says(_without_whom(cell[:200])) == "rejected"


def _without_whom(text: str) -> list[str]:
    return _BY_WHOM.sub("", " ".join(words(text))).split()


def _pairs(heading: str, cell: str) -> Iterator[tuple[str, str]]:
    """Yield the cell, and the facts in a note such as Luna's "validated=no;scorer=2"."""
    yield heading, cell
    if "=" in cell and _asks(heading) == "status":
        yield from re.findall(r"(\w+)=([^;|,]*)", cell)


@lru_cache(maxsize=4096)
def _mark(heading: str, cell: str) -> Mark | None:
    question = _asks(heading)
    if question is None:
        return None
    if rejects(cell):
        return "rejected"
    if question == "status":
        return None
    if not cell.strip():
        return "blank" if question == "validated" else None
    return _BY_ANSWER[question].get(_answer(cell), "unclear")


@lru_cache(maxsize=1024)
def _asks(heading: str) -> str | None:
    """Give "validated" or "rejected" for a column of yes and no, and "status" for one of words."""
    named = [part for part in _without_whom(_LEGEND.sub("", heading)) if part not in _NOISE]
    kinds = [word_kinds("marks").get(part) for part in named]
    if kinds[-1:] == ["status"] or is_note(heading):
        return _says(named[:-1]) or "status"
    return _says(named)


def _says(parts: list[str]) -> str | None:
    """Give "validated" or "rejected" for one such word, which may be negated."""
    marks = word_kinds("marks")
    kinds = [marks[whole]] if (whole := "".join(parts)) in marks else [*map(marks.get, parts)]
    if kinds in (["validated"], ["not", "rejected"]):
        return "validated"
    return "rejected" if kinds in (["rejected"], ["not", "validated"]) else None


def _answer(cell: str) -> str | None:
    """Give "yes" or "no", or what the cell says in a word of its own."""
    if cell.strip() in _TICKS:
        return "yes"
    parts = words(re.sub(r"[.,]0+$", "", cell))
    return word_kinds("answers").get(" ".join(parts)) or _says(parts)
