"""The events and stages in the rows of a scoring table. One row may hold both, and several."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

from acquisition.text.numbers import split_number
from acquisition.text.tables import Row, Table
from apnea.psg.formats.columns import Columns
from apnea.psg.formats.export import EPOCH_S, Entry, Mark
from apnea.psg.formats.marks import mark_of, may_mark, rejects
from apnea.psg.formats.table_times import Times
from apnea.psg.labels import labels_in
from apnea.psg.scoring import ASSUMED_DURATION_S
from apnea.psg.vocabulary import RESPIRATORY, STAGES, Vocabulary
from apnea.screening.hypnogram import SLEEP_STAGES


def entries_of(table: Table, columns: Columns, times: Times, vocabulary: Vocabulary) -> list[Entry]:
    shared: dict[tuple[float, bool], tuple[Entry, list[str]]] = {}
    staged: list[tuple[Entry, bool]] = []
    timed = zip(table.rows, times.onsets_s, times.durations_s, _marks(table, columns), strict=True)
    for row, onset_s, duration_s, mark in timed:
        stage, labels = row_labels(row, columns, vocabulary, duration_s)
        if stage or not (labels or columns.labels):
            own = None if labels else mark  # beside an event, the mark is the event's
            entry = Entry(onset_s, duration_s, stage or "?", staging=True, mark=own)
            staged.append((entry, not labels))
        elif duration_s and not labels and columns.onset is not None:
            labels = ["(no label)"]
        # Rows of one epoch are as one row with all their events.
        key = onset_s if columns.onset is None and columns.duration is None else len(shared)
        unlabelled = Entry(onset_s, duration_s, "", mark=mark)
        shared.setdefault((key, mark == "rejected"), (unlabelled, []))[1].extend(labels)
    labelled = [x for row, labels in shared.values() for x in _sharing(row, labels, vocabulary)]
    stages = _stage_column(staged, times)
    # RemLogic lists the stages among the events, and its stage column only repeats them.
    meanings = [vocabulary.meaning(entry.label) for entry in labelled]
    listed = [meaning for meaning in meanings if meaning in STAGES]
    if not stages or (2 * len(listed) >= len(stages) and set(listed) & set(SLEEP_STAGES)):
        return labelled
    return [e for e, x in zip(labelled, meanings, strict=True) if x not in STAGES] + stages


def row_labels(
    row: Row, columns: Columns, vocabulary: Vocabulary, duration_s: float | None = None
) -> tuple[str, list[str]]:
    """The stage in the stage column, and the labels of the row."""
    stage, *labels = _stage_and_more(row[columns.stage], vocabulary)
    cells = [row[column] for column in columns.labels if row[column]]
    # "Apnea" and "Obstructive" may stand in two columns.
    texts = [cell for cell in cells if not split_number(cell)]
    each = [labels_in(cell, vocabulary, duration_s) for cell in cells]
    known = [found for found in each if any(map(vocabulary.meaning, found))]
    both = " ".join(texts[:2])
    meaning = vocabulary.meaning(both) if texts[1:] and not re.search("[;,|+]", both) else None
    of_epoch = columns.onset is None and len(known) > 1  # it may hold any number of events
    if meaning in RESPIRATORY or (meaning and not of_epoch):
        labels.append(both)
    elif of_epoch:
        labels += chain(*known)
    elif each:
        labels += (known or each)[0]
    labels += [x for c in columns.more if row[c] for x in labels_in(row[c], vocabulary, duration_s)]
    return stage, labels


def _marks(table: Table, columns: Columns) -> list[Mark | None]:
    """Read each row's mark. A label's column may hold one too, as a description "deleted" does."""
    header = table.header
    marking = [column for column, heading in enumerate(header.cells) if may_mark(heading)]
    return [
        "rejected"
        if columns.labels[1:] and any(rejects(row[column]) for column in columns.labels)
        else mark_of((header[column], row[column]) for column in marking)
        for row in table.rows
    ]


def _stage_and_more(cell: str, vocabulary: Vocabulary) -> list[str]:
    if vocabulary.meaning(cell) in STAGES and not re.search("[;,+]", cell):
        return [cell]
    first, *rest = re.split(r" *[ ;,+] *", cell, maxsplit=1)
    if rest and (first.isdecimal() or vocabulary.meaning(first) in STAGES):
        labels = labels_in(rest[0], vocabulary, None)
        if any(map(vocabulary.meaning, labels)):
            return [first, *labels]
    return [cell]


def _sharing(row: Entry, labels: Sequence[str], vocabulary: Vocabulary) -> list[Entry]:
    """The respiratory events of one row follow each other within its time."""
    events = [label for label in labels if vocabulary.meaning(label) in RESPIRATORY]
    if len(events) < 2:
        return [replace(row, label=label) for label in labels]
    each_s = row.duration_s and row.duration_s / len(events)
    step_s = each_s or ASSUMED_DURATION_S
    return [
        *(replace(row, label=label) for label in labels if label not in events),
        *(
            Entry(row.onset_s + number * step_s, each_s, label, mark=row.mark)
            for number, label in enumerate(events)
        ),
    ]


def _stage_column(staged: Sequence[tuple[Entry, bool]], times: Times) -> list[Entry]:
    """Each stage comes with whether it is alone in its row.

    In a list of events, a stage beside one only tells the stage at that moment. It is part of a
    hypnogram where the rows are epochs or runs of epochs, and so follow each other.
    """
    alone = [entry for entry, is_alone in staged if is_alone]
    onsets = sorted({round(onset_s, 1) for onset_s in times.onsets_s})
    steps = Counter(round(later - earlier, 1) for earlier, later in pairwise(onsets))
    epoch_s = min(next((step for step, _ in steps.most_common(1)), EPOCH_S), 60 if alone else 30)
    starts, staged_s = set(onsets), sorted(entry.onset_s for entry, _ in staged)
    lengths = zip(times.onsets_s, times.durations_s, strict=True)
    ends = {round(at + s, 1) for at, own_s in lengths for s in (own_s or epoch_s, epoch_s)}

    def neighbours(entry: Entry) -> int:
        at = entry.onset_s
        followed = any(round(at + s, 1) in starts for s in (entry.duration_s or epoch_s, epoch_s))
        return (round(at, 1) in ends or at == staged_s[0]) + (followed or at == staged_s[-1])

    beside = [(entry, neighbours(entry)) for entry, is_alone in staged if not is_alone]
    in_line = len(alone) + sum(count == 2 for _, count in beside)
    if in_line < max(3, (0.5 if alone else 0.95) * len(staged)):
        return alone
    lasting = any(entry.duration_s for entry in alone) or not alone
    taken = {entry.onset_s for entry in alone}
    # The duration in such a row may be its event's.
    return alone + [
        replace(entry, duration_s=max(entry.duration_s or 0, epoch_s) if lasting else None)
        for entry, count in beside
        if entry.onset_s not in taken
        and (count == 2 or not lasting or (count and entry.duration_s == epoch_s))
    ]
