"""Take off a prefix or suffix that no vocabulary can know, such as the scorer's initials.

It shows by standing on all the events of a file, or on all its stages: "N2,AB", "Hypopnea,AB".
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from acquisition.text.tables import words
from apnea.psg.formats.export import Entry, Export
from apnea.psg.vocabulary import RESPIRATORY, STAGES, Vocabulary, is_negated, word_kinds

_SEPARATOR = re.compile(r"[,;:/\\@_(\[\]).-]")
_LONGEST_LABEL = 80
_MOST_LABELS = 500
_SHARED_BY = 0.9
"""The share of the rows that must carry it. The rest leaves room for notes such as "awake"."""

Affix = tuple[str, str]
"""A prefix and a suffix, of which at least one is empty."""


def without_shared_affix(export: Export, vocabulary: Vocabulary) -> Export:
    """Shorten the labels that are understood only without such an affix, with a warning."""
    # A row without a duration may be a note, and "Tech: apnea" is no scored event.
    lasting = Counter(e.label for e in export.entries if e.duration_s or e.staging)
    if all(map(vocabulary.meaning, lasting)) or not (affixes := _shared(lasting, vocabulary)):
        return export

    def shortened(entry: Entry) -> Entry:
        if vocabulary.meaning(entry.label):
            return entry
        cores = (core for affix, core in _splits(entry.label) if affix in affixes)
        return replace(entry, label=next(filter(vocabulary.meaning, cores), entry.label))

    if (entries := list(map(shortened, export.entries))) == export.entries:
        return export
    # It may be a name, so it is not quoted.
    warning = "The labels share a prefix or suffix that is not understood, and are read without it."
    return replace(export, entries=entries, warnings=[*export.warnings, warning])


def _shared(labels: Counter[str], vocabulary: Vocabulary) -> set[Affix]:
    """Find the affixes that nearly all events or stages carry, on labels of several meanings."""
    meanings: defaultdict[Affix, set[str | None]] = defaultdict(set)
    shared = set()
    for kind in (RESPIRATORY, STAGES):
        carriers: Counter[Affix] = Counter()
        rows = 0
        for label, count in labels.most_common(_MOST_LABELS):
            whole = vocabulary.meaning(label)
            if whole not in (None, *kind):
                continue
            found = {a: x for a, core in _splits(label) if (x := vocabulary.meaning(core)) in kind}
            if found or whole:
                rows += count
            for affix, meaning in found.items():
                carriers[affix] += count
                meanings[affix].add(meaning)
        shared |= {affix for affix, count in carriers.items() if count >= _SHARED_BY * rows}
    return {affix for affix in shared if len(meanings[affix]) > 1 and _is_neutral("".join(affix))}


def _splits(label: str) -> Iterator[tuple[Affix, str]]:
    """Yield each way to cut an affix off at a separator, with what is left. Short affixes first."""
    cuts = list(_SEPARATOR.finditer(label)) if len(label) <= _LONGEST_LABEL else []
    yield from (((label[: cut.end()], ""), label[cut.end() :].strip()) for cut in cuts)
    yield from ((("", label[cut.start() :]), label[: cut.start()].strip()) for cut in cuts[::-1])


def _is_neutral(affix: str) -> bool:
    """Tell whether it can be left out, as "deleted", "after" and "arousal" cannot."""
    telling = (*RESPIRATORY, "apnea", "other", "tail")
    return not is_negated(affix) and not any(
        word_kinds("words").get(word) in telling or word_kinds("marks").get(word) == "about"
        for word in words(affix)
    )
