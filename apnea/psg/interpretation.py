"""Give the entries of an export their meaning, and refuse what cannot be a night's scoring."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.limits import LONGEST_SCORING_S
from acquisition.text.decoding import printable
from apnea.psg.affixes import without_shared_affix
from apnea.psg.clock import DAY_S, Start
from apnea.psg.formats.export import EPOCH_S, Entry, Export
from apnea.psg.labels import without_numbers
from apnea.psg.scoring import ASSUMED_DURATION_S, ScoredEvent, Scoring
from apnea.psg.selection import counted_events, counted_stages
from apnea.psg.stage_codes import CODE, read_codes
from apnea.psg.vocabulary import RESPIRATORY, STAGES, Vocabulary, sounds_respiratory
from apnea.screening.hypnogram import SLEEP_STAGES, Hypnogram, Stage

_STAGE_WORD = r"(?i)((sleep )?stage|stade|(schlaf)?stadium) ?[-:]? \S+$"
_RERA_AROUSAL_S = 5.0
_LABELS_IN_A_WARNING = 12


def interpret(export: Export, path: Path, vocabulary: Vocabulary) -> Scoring:
    if any(
        abs(e.onset_s) > LONGEST_SCORING_S or not 0 <= (e.duration_s or 0) <= LONGEST_SCORING_S
        for e in export.entries
    ):
        raise ChestspotError(
            f"{path} has a negative duration, or a time past the limit of 14 days. Check the "
            "unit of its times, or export it again."
        )
    export = without_shared_affix(export, vocabulary)
    by_meaning, warnings = _by_meaning(export, path, vocabulary)
    respiratory = [(e, kind) for kind in RESPIRATORY for e in by_meaning[kind]]
    counted, left_out = counted_events(respiratory)
    listed = sorted(
        (ScoredEvent(e.onset_s, e.duration_s or None, kind) for e, kind in counted),
        key=lambda event: event.onset_s,
    )
    events = _without_repeats(listed)
    _refuse_implausible(listed, events, path)
    unknown = by_meaning[None]
    staged = [(e, name) for name in STAGES for e in by_meaning[name]]
    staged += [(e, "unscored") for e in unknown if e.staging or re.match(_STAGE_WORD, e.label)]
    staged, unstaged = counted_stages(staged)
    warnings += left_out + unstaged
    hypnogram = _hypnogram(staged, export)
    if (
        hypnogram
        and not hypnogram.sleep_s
        and 2 * hypnogram.stages_of(events).count(None) > len(events)
    ):
        hypnogram = None  # a note such as "Awakening" among the events
    first_s, last_s = hypnogram.span_s if hypnogram else _span_s(export, by_meaning, events)
    if hypnogram:
        warnings += _lights_warnings(hypnogram, by_meaning)
    # If every event is left out, the scoring may only be unfinished.
    may_have_events = respiratory or any(sounds_respiratory(e.label) for e in unknown)
    scoring = Scoring(
        path=path,
        format=export.format,
        start=export.start,
        zero_is_start=export.zero_is_start,
        events=tuple(events),
        has_events=bool(events) or (export.lists_events and not may_have_events),
        hypnogram=hypnogram,
        first_s=first_s,
        last_s=last_s,
        unknown_labels=Counter(printable(entry.label) for entry in unknown),
        other_labels=Counter(printable(entry.label, 40) for entry in by_meaning["other"]),
        warnings=(
            *export.warnings,
            *warnings,
            *_event_warnings(listed, events),
            *_label_warnings(unknown),
        ),
    )
    return replace(scoring, if_elapsed=_as_elapsed(scoring)) if export.may_be_elapsed else scoring


def _as_elapsed(scoring: Scoring) -> Scoring:
    assert scoring.start
    moved = scoring.mapped(scoring.start.seconds_after(Start.at(None, 0), near_s=DAY_S / 2)[0])
    warning = (
        "The scoring's times are read as elapsed time, which fits better than clock times do. If "
        "they are clock times, head their column 'clock time'."
    )
    return replace(
        moved,
        start=None,
        zero_is_start=True,
        first_s=moved.first_s or 0.0,
        warnings=(*moved.warnings, warning),
    )


def _by_meaning(
    export: Export, path: Path, vocabulary: Vocabulary
) -> tuple[defaultdict[str | None, list[Entry]], list[str]]:
    by_meaning: defaultdict[str | None, list[Entry]] = defaultdict(list)
    coded: list[tuple[str, Entry]] = []
    numbers_only = all(CODE.fullmatch(entry.label) for entry in export.entries)
    has_staging = any(entry.staging for entry in export.entries)
    for entry in export.entries:
        code = CODE.fullmatch(entry.label)
        label, own_s = (code[1], None) if code else without_numbers(entry.label)
        meaning = vocabulary.own_meaning(entry.label) or vocabulary.meaning(label) or entry.meaning
        as_epoch = entry.duration_s == EPOCH_S and not has_staging
        if code and not meaning and (entry.staging or numbers_only or as_epoch):
            coded.append((label, entry))
            continue
        if meaning in ("begin", "end") and entry.mark == "rejected":
            meaning = "other"
        if label != entry.label:
            entry = replace(entry, label=label, duration_s=entry.duration_s or own_s)
        by_meaning["unscored" if entry.staging and meaning == "other" else meaning].append(entry)
    if not coded:
        return by_meaning, []
    coded.sort(key=lambda pair: pair[1].onset_s)
    meanings, warning = read_codes([number for number, _ in coded], vocabulary, path)
    for number, entry in coded:
        by_meaning[meanings[number]].append(entry)
    return by_meaning, [warning]


def _without_repeats(events: list[ScoredEvent]) -> list[ScoredEvent]:
    """An event marked on two channels is one. So are a RERA and the arousal that ends it."""
    kept: list[ScoredEvent] = []
    last: dict[str, ScoredEvent] = {}
    for event in events:
        if before := last.get(event.type):
            shared_s = min(before.end_s, event.end_s) - event.onset_s
            shorter_s = min(e.end_s - e.onset_s for e in (before, event))
            if shared_s > (-_RERA_AROUSAL_S if event.type == "rera" else shorter_s / 2):
                continue
        kept.append(event)
        last[event.type] = event
    return kept


def _refuse_implausible(listed: list[ScoredEvent], events: list[ScoredEvent], path: Path) -> None:
    durations_s = [e.duration_s for e in events if e.duration_s and e.type != "rera"]
    if durations_s and not 2 <= median(durations_s) <= 600:
        raise ChestspotError(
            f"{path}: its events typically last {median(durations_s):g} s, which no apnea does. "
            'Check the columns, or name the unit in the heading, as in "duration (ms)".'
        )
    onsets_s = sorted({round(event.onset_s, 6) for event in listed if event.type != "rera"})
    steps_s = [later - earlier for earlier, later in pairwise(onsets_s)]
    crowded = sum(step_s < 2 for step_s in steps_s)
    if crowded > 0.75 * len(steps_s) > 1 or (steps_s and 0 < max(steps_s) < 0.5):
        raise ChestspotError(
            f"{path}: its events start within seconds of each other. Give one row an event, with "
            "the onset in seconds or as a clock time; not in days, in hours or as a mask."
        )


def _hypnogram(staged: list[tuple[Entry, str]], export: Export) -> Hypnogram | None:
    """A stage that lies within a longer one interrupts it."""
    spans = _stage_spans(sorted(staged, key=lambda pair: pair[0].onset_s), export.duration_s)
    stages: list[Stage] = []
    begun: list[Stage] = []
    for span, until_s in zip(spans, [*(s.onset_s for s in spans[1:]), math.inf], strict=False):
        begun.append(span)
        at_s = span.onset_s
        while begun and at_s < until_s:
            if (end_s := min(begun[-1].end_s, until_s)) > at_s:
                stages.append(Stage(at_s, end_s, begun[-1].name))
                at_s = end_s
            if begun[-1].end_s <= at_s:
                begun.pop()
    scored = [index for index, stage in enumerate(stages) if stage.name != "unscored"]
    return Hypnogram(tuple(stages[scored[0] : scored[-1] + 1])) if scored else None


def _stage_spans(staged: list[tuple[Entry, str]], duration_s: float | None) -> list[Stage]:
    """A stage without a duration runs to the next; the last one to the end, or for an epoch."""
    steps_s = Counter(round(b.onset_s - a.onset_s, 1) for (a, _), (b, _) in pairwise(staged))
    usual_s, count = next(iter(steps_s.most_common(1)), (0.0, 0))
    epoch_s = usual_s if 0 < usual_s <= 60 and count > max(1, 0.8 * steps_s.total()) else EPOCH_S
    spans: list[Stage] = []
    next_s = None
    for entry, name in reversed(staged):
        if entry.duration_s:
            end_s = entry.onset_s + entry.duration_s
        else:
            end_s = (duration_s or entry.onset_s + epoch_s) if next_s is None else next_s
        spans.append(Stage(entry.onset_s, end_s, name))
        if next_s is None or not 0 < (entry.duration_s or 0) < epoch_s:  # else a brief waking
            next_s = entry.onset_s
    return spans[::-1]


def _span_s(
    export: Export, by_meaning: dict[str | None, list[Entry]], events: list[ScoredEvent]
) -> tuple[float | None, float | None]:
    """Without stages: from lights off to lights on, or else the whole PSG as far as it is known."""
    first_s = min((entry.onset_s for entry in by_meaning["begin"]), default=None)
    last_s = max((entry.onset_s for entry in by_meaning["end"]), default=None)
    if last_s is None or last_s <= max(first_s or 0, events[0].onset_s if events else 0):
        last_s = export.duration_s
    return 0.0 if first_s is None and export.zero_is_start else first_s, last_s


def _lights_warnings(
    hypnogram: Hypnogram, by_meaning: dict[str | None, list[Entry]]
) -> Iterator[str]:
    first_s = min((entry.onset_s for entry in by_meaning["begin"]), default=-math.inf)
    last_s = max((entry.onset_s for entry in by_meaning["end"]), default=math.inf)
    inside_s = np.diff(hypnogram.intervals_s(SLEEP_STAGES).clip(first_s, last_s)).sum()
    if first_s < last_s and (outside_min := (hypnogram.sleep_s - inside_s) / 60) >= 5:
        yield (
            f"{outside_min:.0f} min of sleep lie outside lights off and lights on, and count. The "
            "lab's own report may leave them out."
        )


def _event_warnings(listed: list[ScoredEvent], events: list[ScoredEvent]) -> Iterator[str]:
    apneas = [event for event in events if event.type != "rera"]
    if repeats := sum(event.type != "rera" for event in listed) - len(apneas):
        yield f"Scored events that repeat another at the same time, and count once: {repeats}."
    if untimed := sum(event.duration_s is None for event in apneas):
        yield f"Scored events without a duration, taken as {ASSUMED_DURATION_S:g} s: {untimed}."
    if short := sum((event.duration_s or 10) < 9.5 for event in apneas):
        yield f"Scored events under 10 s, which count as the lab scored them: {short}."


def _label_warnings(unknown: list[Entry]) -> Iterator[str]:
    """A note can hold a name, so only labels that may be events or stages are quoted."""
    lasting = Counter(
        printable(entry.label, 60)
        for entry in unknown
        if entry.staging
        or (entry.duration_s or 0) >= 3
        or (sounds_respiratory(entry.label) and len(entry.label.split()) <= 3)
    )
    if lasting:
        shown = [f"{label!r} ({n})" for label, n in lasting.most_common(_LABELS_IN_A_WARNING)]
        more = f" and {len(lasting) - len(shown)} more" if len(lasting) > len(shown) else ""
        yield (
            f"Labels that were not understood, and are not counted: {', '.join(shown)}{more}. If "
            "they are events or stages, give their meaning with --vocabulary."
        )
    if notes := len(unknown) - lasting.total():
        yield f"Notes that were not understood: {notes}. `chestspot scoring` lists them."
