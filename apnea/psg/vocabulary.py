"""What the labels of a scoring mean. vocabulary.toml holds the words, and users add labels."""

import pathlib
import re
import tomllib
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import resources
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath
from acquisition.text.tables import words
from acquisition.text.toml import load_toml, refuse_unknown
from apnea.screening.hypnogram import SLEEP_STAGES

VOCABULARY_FORMAT_VERSION = 1
RESPIRATORY = ("obstructive", "central", "mixed", "unclassified", "hypopnea", "rera")
STAGES = ("W", *SLEEP_STAGES, "unscored")
MEANINGS = (*RESPIRATORY, *STAGES, "begin", "end", "other")

STAGE_CODES = {
    "0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM",
    "6": "unscored", "9": "unscored", "10": "unscored", "?": "unscored",
}  # fmt: skip
"""As Profusion and NSRR number the stages."""
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_RUNNING_NUMBER = re.compile(r"# ?\d+")


@dataclass(frozen=True)
class Vocabulary:
    added: dict[str, str] = field(default_factory=dict)
    """The user's labels, by `_key`. They come before the built-in words."""

    def meaning(self, label: str) -> str | None:
        """One of MEANINGS, or None for a label that is not understood."""
        return self.own_meaning(label) or _built_in(label[:200])

    def own_meaning(self, label: str) -> str | None:
        return self.added.get(_key(label)) if self.added else None


def load_vocabulary(path: FilePath | None) -> Vocabulary:
    """From a TOML file, or from pairs in place of its name: "0=W,1=REM"."""
    if path is None:
        return Vocabulary()
    if "=" in str(path) and not pathlib.Path(path).exists() and not str(path).endswith(".toml"):
        pairs = (pair.rpartition("=") for pair in re.split("[,;]", str(path)) if pair.strip())
        labels = {label.strip(" '\""): meaning.strip(" '\"") for label, _, meaning in pairs}
        return _from_tables({"labels": labels})
    return load_toml(
        path,
        _from_tables,
        what="vocabulary file",
        version=VOCABULARY_FORMAT_VERSION,
        example='"Apnea ostruttiva" = "obstructive" under [labels]',
    )


def sounds_respiratory(label: str) -> bool:
    return bool(re.search(r"pn[eo]|unsure", " ".join(words(label[:200]))))


def is_negated(label: str) -> bool:
    """Tell whether a label denies or doubts its event, as "Apnea (not scored)" does.

    "Hypopnea (no arousal)" only describes it.
    """
    marks, kinds = word_kinds("marks"), word_kinds("words")
    spoken = [word for word in words(label[:200]) if kinds.get(word) != "filler"]
    for word, following in zip(spoken, [*spoken[1:], ""], strict=False):
        describes = (
            kinds.get(following) not in (None, "apnea", "hypopnea", "rera")
            or marks.get(following) in ("rejected", "detail")
            or following.isdecimal()  # "No. 12"
        )
        if marks.get(word) == "not" and not describes:
            return True
    said = [marks.get(word) for word in spoken]
    return bool(re.search(r"(?i)[(\[] *art[ei]fa", label)) or any(
        kind in ("rejected", "doubted") and before != "not"
        for before, kind in zip([None, *said], said, strict=False)
    )


@lru_cache(maxsize=4096)
def origin_of(label: str) -> str | None:
    """Give "automatic" or "manual" for a label that says how it was scored."""
    said = {word_kinds("origins").get(word) for word in words(label[:200])}
    if said & {"manual", "person"}:
        return "manual"
    return "automatic" if "automatic" in said else None


def _from_tables(tables: dict[str, Any]) -> Vocabulary:
    refuse_unknown(tables, ["labels"], "table")
    labels = tables.get("labels", {})
    if not isinstance(labels, dict):
        raise ChestspotError("labels must be a table. Write [labels] above them.")
    meanings = {meaning.casefold(): meaning for meaning in MEANINGS}
    meanings |= {"wake": "W", "r": "REM", "n4": "N3"}
    for label, meaning in labels.items():
        if not isinstance(meaning, str) or meaning.casefold() not in meanings:
            raise ChestspotError(
                f"{label!r} is given the meaning {meaning!r}. Put the label in quotation marks, "
                f"and choose from: {', '.join(MEANINGS)}."
            )
    return Vocabulary({_key(label): meanings[value.casefold()] for label, value in labels.items()})


def _key(label: str) -> str:
    """Case, accents and punctuation do not count, except for the sign of a stage code."""
    sign = "-" if re.fullmatch(r"-\d+", label) else ""
    return sign + ("".join(words(label[:200])) or label)


@cache
def word_kinds(table: str) -> dict[str, str]:
    """Give each word in a table of vocabulary.toml with its kind."""
    text = resources.files("apnea.psg").joinpath("vocabulary.toml").read_text("utf-8")
    return {
        word: kind for kind, listed in tomllib.loads(text)[table].items() for word in listed.split()
    }


@lru_cache(maxsize=4096)
def _built_in(label: str) -> str | None:
    # NSRR writes "concept|original name".
    meaning = next(filter(None, map(_meaning_of_part, label.split("|"))), None)
    return None if meaning in RESPIRATORY and is_negated(label) else meaning


def _meaning_of_part(label: str) -> str | None:
    kinds = word_kinds("words")
    spoken = _without_origin(words(_RUNNING_NUMBER.sub("", label)))
    if spoken in (["sleep"], ["schlaf"], ["sommeil"]):
        return "sleep"
    parts = [part for part in spoken if kinds.get(part) != "filler"]
    unstaged = [part for part in parts if kinds.get(part) != "stage"]
    if label.strip().endswith("?") and not unstaged:
        return "unscored"
    if whole := _whole_label(spoken, unstaged, staged=unstaged != parts) or _named_twice(label):
        return whole
    if unstaged != parts:
        return "unscored" if unstaged and kinds.get(unstaged[0]) == "other" else None
    found = [kinds.get(part) for part in parts]
    if "rera" in found and None not in found:
        return "rera"
    if found[:1] == ["other"] or ("other" in found and not sounds_respiratory(label)):
        return "other" if not {"obstructive", "central", "mixed"} & set(found[:1]) else None
    if {"apnea", "hypopnea"} & set(found):
        parts = _without_details(parts)
        found = [kinds.get(part) for part in parts]
    head = re.split(r"[(\[+]", label)[0]
    if sum(map(found.count, ("other", "channel", None))) and head != label:
        return _meaning_of_part(head) if sounds_respiratory(head) else None
    return _respiratory(parts[: found.index("tail")] if "tail" in found else parts)


def _without_origin(spoken: list[str]) -> list[str]:
    """Drop the words for who scored it, and a number behind one: "Manual", "Scorer 2"."""
    origins = word_kinds("origins")
    return [
        word
        for before, word in zip(["", *spoken], spoken, strict=False)
        if word not in origins and not (origins.get(before) == "person" and word.isdecimal())
    ]


def _without_details(parts: list[str]) -> list[str]:
    """Drop the channel or the approval of an event: "Nasal Pressure", "Accepted"."""
    channel = {part for part in parts if word_kinds("words").get(part) == "channel"}
    approval = {part for part in parts if word_kinds("marks").get(part) == "validated"}
    details = channel | approval | ({"pressure"} if channel else set())
    return [part for part in parts if part not in details]


def _whole_label(spoken: list[str], parts: list[str], *, staged: bool) -> str | None:
    """Look it up in [labels]. `parts` lacks the fillers, and a word for "stage" if `staged`."""
    labels = word_kinds("labels")
    if staged or parts[:1] in (["n"], ["s"], ["nrem"]):
        parts = [_ROMAN.get(part, part) for part in parts]
    name = "".join(parts)
    if name.startswith("paradox"):  # so is the breathing of an obstructed patient
        if any(word.startswith("resp") for word in spoken):
            return "other"
        if name != "paradoxal" and not (staged or {"sleep", "schlaf"} & set(spoken)):
            return None
    if name in labels:
        return labels[name]
    if staged:
        return labels.get(f"stage{name}") or labels.get(f"{name}stage")
    # "S. Paradoxal" and "S. lent profond" shorten "sommeil".
    shortened = parts[:1] == ["s"] and labels.get(rest := "".join(parts[1:])) in STAGES
    return labels[rest] if shortened and len(rest) > 2 else None


def _named_twice(label: str) -> str | None:
    """Read a stage such as "Sommeil paradoxal (REM)" or "N2 (light sleep)"."""
    found = re.fullmatch(r"([^()]+)\(([^()]+)\)\s*", label)
    stages = {_meaning_of_part(part) for part in found.groups()} if found else set()
    if stages & {"N1", "N2", "N3"}:
        stages -= {"NREM"}
    return stages.pop() if len(stages) == 1 and stages <= {*STAGES} else None


def _respiratory(parts: list[str]) -> str | None:
    """Such as "Apnée centrale", "A. Mixte" or "hypopnea30", in any order."""
    kinds = word_kinds("words")
    found = {kinds.get(part) for part in parts if part != "a" and not part.isdecimal()}
    types = found & {"obstructive", "central", "mixed", "unclassified"}
    if not found or len(types) > 1:
        return None
    if found - types == {"hypopnea"} or (types and parts[0] == "h" and len(parts) == 2):
        return "hypopnea"
    if found - types <= {"apnea"} and not any(map(str.isdecimal, parts)):
        return types.pop() if types else "unclassified"
    return None
