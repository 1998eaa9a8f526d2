"""Leave out the rows that a scoring rejects, and an automatic scoring beside a manual one."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from apnea.psg.formats.export import Entry
from apnea.psg.scoring import ASSUMED_DURATION_S
from apnea.psg.vocabulary import origin_of

Labelled = tuple[Entry, str]
"""An entry with its meaning."""

_SCORER = re.compile(r"(?i)(?:scorer|rater|auswerter|scoreur)[ _]?(\d+)")
_SAME_SCORING_SHARE = 0.5
"""If more of the manual events than this lie on automatic ones, the file holds two scorings.

It is a plain majority, and fitted to no data.
"""


def counted_events(listed: Sequence[Labelled]) -> tuple[list[Labelled], list[str]]:
    """Select the respiratory events that count, and say in warnings what was left out."""
    validated, warnings = _validated(listed)
    kept, more = _of_one_scoring(validated)
    return kept, warnings + more


def _validated(listed: Sequence[Labelled]) -> tuple[list[Labelled], list[str]]:
    marks = Counter(entry.mark for entry, _ in listed)
    # A column of ticks has no "no": there an empty cell is one.
    ticks = marks["validated"] and not marks["rejected"]
    left_out = ("rejected", "blank") if ticks else ("rejected",)
    kept = [pair for pair in listed if pair[0].mark not in left_out]
    warnings = []
    if len(kept) < len(listed):
        warnings.append(
            "Events that the scoring marks as rejected or not validated, and that are left out: "
            f"{len(listed) - len(kept)} of {len(listed)}. If they are to count, validate them and "
            "export again, or delete the marks in a copy of the file."
        )
    if unclear := marks["unclear"] + (marks["blank"] if marks["validated"] and not ticks else 0):
        warnings.append(f"Events whose validation is neither yes nor no, and count: {unclear}.")
    return kept, warnings


def _of_one_scoring(kept: list[Labelled]) -> tuple[list[Labelled], list[str]]:
    """Automatic events count where the scorer only added to them, and not beside a second list."""
    warnings = []
    if len(scorers := {x for entry, _ in kept for x in _SCORER.findall(entry.label)}) > 1:
        warnings.append(
            f"The labels name {len(scorers)} scorers, whose events are added up. Export the "
            "scoring of one."
        )
    manual, automatic = _of_origin(kept, "manual"), _of_origin(kept, "automatic")
    if not (manual and automatic):
        return kept, warnings
    if sum(_overlapping(manual, automatic)) <= _SAME_SCORING_SHARE * len(manual):
        both = f"Events labelled automatic, which count beside the manual ones: {len(automatic)}."
        return kept, [*warnings, both]
    warnings.append(
        "The file holds an automatic scoring beside the manual one. Automatic events that are "
        f"left out: {len(automatic)}."
    )
    return [pair for pair in kept if origin_of(pair[0].label) != "automatic"], warnings


def counted_stages(listed: Sequence[Labelled]) -> tuple[list[Labelled], list[str]]:
    """Select the stages that count. A rejected one leaves its time unscored, unless replaced."""
    warnings = []
    rejected = [entry for entry, _ in listed if entry.mark == "rejected"]
    if rejected and len(rejected) == len(listed):  # a lab may validate only its events
        warnings.append("No sleep stage of the scoring is validated. They are all used.")
    elif rejected:
        listed = [pair for pair in listed if pair[0].mark != "rejected"]
        # Without these, a stage that has no duration would run on through the rejected one.
        taken = {entry.onset_s for entry, _ in listed}
        gaps = [e for e in rejected if not e.duration_s and e.onset_s not in taken]
        listed += [(replace(entry, label=""), "unscored") for entry in gaps]
        warnings.append(
            "Sleep stages that the scoring marks as rejected or not validated, and that are left "
            f"out: {len(rejected)}."
        )
    manual, automatic = _of_origin(listed, "manual"), _of_origin(listed, "automatic")
    overlaps = zip(automatic, _overlapping(automatic, manual), strict=True)
    if rescored := {entry for entry, overlapping in overlaps if overlapping}:
        warnings.append(f"Automatic sleep stages that manual ones replace: {len(rescored)}.")
    return [pair for pair in listed if pair[0] not in rescored], warnings


def _of_origin(listed: Sequence[Labelled], origin: str) -> list[Entry]:
    return [entry for entry, _ in listed if origin_of(entry.label) == origin]


def _overlapping(entries: Sequence[Entry], others: Sequence[Entry]) -> list[bool]:
    """Tell for each entry whether it shares any time with one of the others."""
    others = sorted(others, key=lambda other: other.onset_s)
    onsets_s = [other.onset_s for other in others]
    latest_ends_s = [*accumulate(map(_end_s, others), max)]
    begun = (bisect_left(onsets_s, _end_s(entry)) for entry in entries)
    return [n > 0 and latest_ends_s[n - 1] > e.onset_s for e, n in zip(entries, begun, strict=True)]


def _end_s(entry: Entry) -> float:
    return round(entry.onset_s + (entry.duration_s or ASSUMED_DURATION_S), 3)
