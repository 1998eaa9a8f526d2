"""Set plain text in lines. ReportLab's own paragraphs read markup, and know only one font."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

from reportlab.platypus import Flowable

from chestspot.report.charts.model import Align
from chestspot.report.pdf.fonts import font_runs, width_pt
from chestspot.style.palette import INK

BODY_PT = 8.2

_LEADING = 1.3
_VIRAMA = 9
_SHIFTS = {"left": 0.0, "center": 0.5, "right": 1.0}


@dataclass(frozen=True)
class Run:
    text: str
    bold: bool = False
    colour: str = INK
    size_pt: float = BODY_PT

    @property
    def width_pt(self) -> float:
        return width_pt(self.text, self.size_pt, self.bold)


class Text(Flowable):  # type: ignore[misc]
    """It wraps at spaces, within a word where it must, and from one page to the next."""

    def __init__(self, *runs: Run, align: Align = "left", after_pt: float = 0.0) -> None:
        super().__init__()
        self.runs = [replace(run, text=drawable(run.text)) for run in runs]
        self.align, self.spaceAfter = align, after_pt
        self._size_pt = max(run.size_pt for run in runs)
        self._lines: list[list[Run]] = []
        self.width = self.height = 0.0

    def wrap(self, width: float, _: float) -> tuple[float, float]:
        if width != self.width or not self._lines:
            self._lines = list(_wrapped(self.runs, width))
        self.width, self.height = width, len(self._lines) * self._size_pt * _LEADING
        return self.width, self.height

    def split(self, width: float, height: float) -> list["Text"]:
        self.wrap(width, height)
        if not 0 < (fit := int(height / (self._size_pt * _LEADING))) < len(self._lines):
            return [self] * (fit > 0)
        first, rest = copy(self), copy(self)
        first._lines, rest._lines = self._lines[:fit], self._lines[fit:]
        rest.__dict__.pop("_postponed", None)  # ReportLab gives up on what it has put off before
        return [first, rest]

    def draw(self) -> None:
        for number, line in enumerate(self._lines):
            y = self.height - self._size_pt * (1 + number * _LEADING)
            write_line(self.canv, line, self.width * _SHIFTS[self.align], y, self.align)


def write_line(canvas: Any, runs: Sequence[Run], x: float, y: float, align: Align = "left") -> None:
    """`y` is the baseline."""
    text = canvas.beginText(x - _SHIFTS[align] * sum(run.width_pt for run in runs), y)
    for run in runs:
        text.setFillColor(run.colour)
        for font, piece in font_runs(_in_reading_order(run.text), run.bold):
            text.setFont(font, run.size_pt)
            text.textOut(piece)
    canvas.drawText(text)


def shortened(run: Run, most_pt: float) -> Run:
    """As one line."""
    run = replace(run, text=" ".join(drawable(run.text).split()))
    if run.width_pt <= most_pt:
        return run
    return replace(run, text=run.text[: _fitting(run, most_pt - run.size_pt)] + "\u2026")


def drawable(text: str) -> str:
    """Without control characters, and with Arabic letters in their joined forms."""
    text = unicodedata.normalize("NFC", "\n".join(f"{text}.".splitlines())[:-1])
    if any(unicodedata.bidirectional(character) == "AL" for character in text):
        from arabic_reshaper import ArabicReshaper

        reshaper = ArabicReshaper({"delete_harakat": False, "support_ligatures": False})
        text = reshaper.reshape(text)
    return "".join(map(_shown, text))


def needs_shaping(text: str) -> bool:
    """As in the scripts of India, where signs change their order and letters merge."""
    return any(unicodedata.category(x) == "Mc" or unicodedata.combining(x) == _VIRAMA for x in text)


def _shown(character: str) -> str:
    kind = unicodedata.category(character)
    if kind == "Cf":
        return ""
    return "\ufffd" if kind == "Cs" else " " if kind == "Cc" and character != "\n" else character


def _in_reading_order(line: str) -> str:
    """A PDF is drawn from left to right, whatever the script."""
    if not {"R", "AL"} & set(map(unicodedata.bidirectional, line)):
        return line
    from bidi import get_display

    return get_display(line)


def _wrapped(runs: Sequence[Run], most_pt: float) -> Iterator[list[Run]]:
    line: list[Run] = []
    used_pt = 0.0
    for run in runs:
        line.append(replace(run, text=""))
        for word in re.findall(r"\n| *[^ \n]+| +", run.text):
            piece = replace(run, text=word)
            if word == "\n" or (used_pt and used_pt + piece.width_pt > most_pt + 0.01):
                yield line
                line, used_pt = [replace(run, text="")], 0.0
                piece = replace(run, text=word.lstrip())
            while (size := _fitting(piece, most_pt)) < len(piece.text):
                yield [replace(run, text=piece.text[:size])]
                piece = replace(run, text=piece.text[size:])
            line[-1] = replace(run, text=line[-1].text + piece.text)
            used_pt += piece.width_pt
    yield line


def _fitting(run: Run, most_pt: float) -> int:
    """How many of its characters fit; one at least."""
    for count, character in enumerate(run.text):
        if (most_pt := most_pt - width_pt(character, run.size_pt, run.bold)) < -0.01:
            return max(1, count)
    return len(run.text)
