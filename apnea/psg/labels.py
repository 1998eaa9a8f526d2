"""Take a label apart: the several events of one cell, and the numbers that a label carries."""

import re

from acquisition.text.numbers import UNITS_S
from acquisition.text.tables import words
from apnea.psg.vocabulary import RESPIRATORY, STAGES, Vocabulary, is_negated, sounds_respiratory

_DURATION = re.compile(
    r"(?i)[(\[]?\b(?P<named>(?:dur(?:ation|[eé]e)?|dauer)\.? ?[:=]? *)?"
    r"(?:(?:0+:)?(?P<minutes>\d\d?):)?"
    r"(?P<value>\d{1,5}(?:[.,]\d+)?) ?(?P<unit>ms|s|se[ck]\w*|min\w*)?\b\.?[)\]]?"
)
_MEASUREMENT = re.compile(r"(?: - |[,;] )[^-,;]{0,20}\d ?%")
_BETWEEN = re.compile(r"(?:[;|+&\n]|,(?!\d)| and | und | et )(?![^(\[]*[)\]])")
_REPEATED = re.compile(r"(\d) ?[x\u00d7] ?(\D.*)|(.*\D) ?[x\u00d7] ?(\d)")


def without_numbers(label: str) -> tuple[str, float | None]:
    """From "Event - Dur: 20 sec. - Hypopnea - Desat 91 %", its words and its duration."""
    if len(label) > 200 or not re.search(r"\d", label):
        return label, None
    label = _MEASUREMENT.sub("", label)
    for found in _DURATION.finditer(label):
        unit = (found["unit"] or "").casefold()
        # "Stage 2 s" and "2 min of snoring" state no duration.
        if found["named"] or (UNITS_S.get(unit) == 1 and found.start()):
            before, after = label[: found.start()].rstrip(" -,;:"), label[found.end() :]
            seconds = float(found["value"].replace(",", ".")) * UNITS_S.get(unit, 1)
            seconds += 60 * int(found["minutes"] or 0)
            return (before + after).strip(" -,;:") or label, seconds
    return label, None


def labels_in(cell: str, vocabulary: Vocabulary, duration_s: float | None) -> list[str]:
    """Those of "Arousal; Hypopnea", "N2 OA OA" or "Hypopnea x2". Most cells hold one."""
    whole = vocabulary.meaning(cell)
    if len(cell) > 200 or vocabulary.own_meaning(cell) or without_numbers(cell)[0] != cell:
        return [cell]
    if whole and duration_s and duration_s < 10:  # "Arousal, Apnea" names the arousal's cause
        return [cell]
    parts = [part.strip() for part in _BETWEEN.split(cell) if part.strip()]
    if len(parts) < 2:
        return _without_separator(cell, vocabulary)
    meanings = [vocabulary.meaning(part) for part in parts]
    unknown = [part for part, meaning in zip(parts, meanings, strict=True) if not meaning]
    # "Patient up, awake, bathroom" is a note, unless it lasts.
    if unknown and (duration_s == 0 or (duration_s is None and "," in cell and len(parts) > 2)):
        return [cell]
    if any(is_negated(part) and not sounds_respiratory(part) for part in unknown):
        return [cell]  # "Hypopnea, rejected"
    if whole and unknown and len(parts) == 2:  # "sleep-n2,Manual"
        return [cell]
    # "Apnea, Obstructive" is one label, and NSRR writes each twice around a bar.
    described = len(parts) == 2 and not all(map(_is_event, parts)) and whole in RESPIRATORY
    if described or (cell.count("|") == 1 and (meanings[0] == meanings[1] or not meanings[1])):
        return [cell]
    labels = [label for part in parts for label in _without_separator(part, vocabulary)]
    telling = any(vocabulary.meaning(label) in (*RESPIRATORY, *STAGES) for label in labels)
    # A sentence that mentions an event is a note.
    understood = all(x or len(p.split()) < 3 for x, p in zip(meanings, parts, strict=True))
    return labels if telling and understood else [cell]


def _is_event(part: str) -> bool:
    """Whether it can stand alone, as a word for the type cannot."""
    return not re.fullmatch(r"(obs|[cz]en|mix|gem|uncl)\w*", " ".join(words(part)))


def _without_separator(cell: str, vocabulary: Vocabulary) -> list[str]:
    if found := _REPEATED.fullmatch(cell.replace("(", "").replace(")", "")):
        label = (found[2] or found[3]).strip()
        if vocabulary.meaning(label) in RESPIRATORY:
            return [label] * int(found[1] or found[4])
    whole, tokens = vocabulary.meaning(cell), cell.split()
    sides = [side.strip() for side in cell.split("/")]
    if sorted(str(vocabulary.meaning(side) == "other") for side in sides) == ["False", "True"]:
        return sides if whole is None and all(map(vocabulary.meaning, sides)) else [cell]
    if len(tokens) < 2 or not all(map(vocabulary.meaning, tokens)):
        return [cell]
    first = vocabulary.meaning(tokens[0])
    if whole is None and first in STAGES and vocabulary.meaning(rest := " ".join(tokens[1:])):
        return [tokens[0], rest]
    short = all(len(token) <= 3 or vocabulary.meaning(token) == "other" for token in tokens)
    return tokens if len(set(tokens)) == 1 or (whole is None and short) else [cell]
