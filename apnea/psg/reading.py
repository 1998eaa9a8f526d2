"""Read a scoring with the reader that its content calls for, and join it with a hypnogram."""

from dataclasses import replace
from functools import reduce
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.formats.edf.header import is_edf
from acquisition.text.decoding import FilePath, decode, read_list, read_start
from acquisition.text.tables import is_workbook
from apnea.psg.formats.domino import is_domino, read_domino
from apnea.psg.formats.edf_plus import read_edf_plus
from apnea.psg.formats.export import Export
from apnea.psg.formats.luna import is_luna, read_luna
from apnea.psg.formats.table import read_tables
from apnea.psg.formats.xml_exports import read_xml
from apnea.psg.interpretation import interpret
from apnea.psg.scoring import Scoring
from apnea.psg.vocabulary import Vocabulary


def read_scoring(
    path: FilePath, hypnogram: FilePath | None = None, vocabulary: Vocabulary | None = None
) -> Scoring:
    """The scoring in `path`. The stages of `hypnogram` replace any that it has."""
    scoring = _read_file(Path(path), vocabulary or Vocabulary())
    if hypnogram is not None:
        scoring = _with_stages(scoring, read_hypnogram(hypnogram, vocabulary))
    warnings = list(scoring.warnings)
    if not scoring.events:
        warnings.append(
            "The scoring holds no respiratory event. Check that events were scored and exported"
            + ("." if scoring.has_events else "; until then its RDI is unknown.")
        )
    elif scoring.hypnogram and (outside := scoring.hypnogram.stages_of(scoring.events).count(None)):
        warnings.append(
            f"Scored events where the hypnogram has no stage, and left out of its RDI: {outside}."
        )
    return replace(scoring, warnings=tuple(warnings))


def read_hypnogram(path: FilePath, vocabulary: Vocabulary | None = None) -> Scoring:
    """A scoring that is sure to have stages."""
    staged = _read_file(Path(path), vocabulary or Vocabulary())
    if staged.hypnogram is None:
        raise ChestspotError(
            " ".join([f"{path} holds no sleep stages. Give the hypnogram.", *staged.warnings])
        )
    return staged


def _read_file(path: Path, vocabulary: Vocabulary) -> Scoring:
    parts = [interpret(export, path, vocabulary) for export in _exports(path, vocabulary)]
    return reduce(_joined, parts)


def _exports(path: Path, vocabulary: Vocabulary) -> list[Export]:
    first_bytes = read_start(path, 256, what="scoring")
    if is_edf(first_bytes):
        return [read_edf_plus(path)]
    if first_bytes.startswith((b"RIFF", b"RF64", b"fLaC", b"%PDF")):
        raise ChestspotError(
            f"{path} is a sound file or a PDF, not a scoring. Give the list of events that the "
            "PSG software exports."
        )
    raw = read_list(path, what="scoring")
    text = "" if is_workbook(raw) else decode(raw, path)
    if text.lstrip().startswith("<"):
        return [read_xml(text, path)]
    if is_domino(text):
        return [read_domino(text, path)]
    if is_luna(text):
        return [read_luna(text, path, vocabulary)]
    return read_tables(raw, path, vocabulary)


def _joined(first: Scoring, second: Scoring) -> Scoring:
    """Two sheets of a workbook: one may hold the events, and one the stages."""
    if (first.events and second.events) or (first.hypnogram and second.hypnogram):
        raise ChestspotError(
            f"{first.path} has events or stages on more than one sheet. Save the one to use as a "
            "file of its own."
        )
    events, stages = (second, first) if second.events else (first, second)
    return _with_stages(events, stages) if stages.hypnogram else events


def _with_stages(scoring: Scoring, staged: Scoring) -> Scoring:
    """Put the two files on one clock. Without clock times, they start together."""
    warnings = []
    if scoring.start and staged.start:
        middles_s = sum(scoring.extent_s) / 2 - sum(staged.extent_s) / 2
        shift_s, days = staged.start.seconds_after(scoring.start, near_s=middles_s)
        if days:
            raise ChestspotError(
                f"{staged.path} starts on {staged.start.isoformat()}, and {scoring.path} on "
                f"{scoring.start.isoformat()}. Give the hypnogram of the same night."
            )
        staged = staged.mapped(shift_s)
        if not scoring.zero_is_start and shift_s < 0:
            scoring, staged = scoring.mapped(-shift_s), staged.mapped(-shift_s)
    elif not scoring.zero_is_start:
        raise ChestspotError(
            f"{scoring.path} has clock times and no start, and {staged.path} has no clock times, "
            "so they cannot be lined up. Export the hypnogram with clock times."
        )
    elif not staged.zero_is_start:
        warnings.append("The events have no clock times, and count from the hypnogram's first row.")
    assert staged.hypnogram
    if scoring.events and not any(staged.hypnogram.stages_of(scoring.events)):
        raise ChestspotError(
            f"No event of {scoring.path} lies within the stages of {staged.path}. Give the "
            "hypnogram of the same night."
        )
    starts = [start for start in (scoring.start, staged.start) if start]
    return replace(
        scoring,
        start=max(starts, key=lambda start: start.dated, default=None),
        hypnogram=staged.hypnogram,
        first_s=staged.first_s,
        last_s=staged.last_s,
        unknown_labels=scoring.unknown_labels | staged.unknown_labels,
        other_labels=scoring.other_labels | staged.other_labels,
        warnings=tuple(dict.fromkeys([*scoring.warnings, *staged.warnings, *warnings])),
    )
