"""The XML of Philips Alice (RML), Compumedics Profusion, NSRR and Wonambi, told by its root."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from acquisition.errors import ChestspotError
from acquisition.text.dates import parse_stamp
from acquisition.text.decoding import printable
from apnea.psg.clock import Start
from apnea.psg.formats.columns import find_columns
from apnea.psg.formats.export import AGAIN, EPOCH_S, Entry, Export, Mark
from apnea.psg.formats.marks import mark_of
from apnea.psg.formats.stamps import start_of
from apnea.psg.formats.table import read_table
from apnea.psg.formats.xml_lists import cells_of, find_lists
from apnea.psg.vocabulary import RESPIRATORY, STAGE_CODES, STAGES, Vocabulary

_CUT_OFF = {
    errors.codes[errors.XML_ERROR_NO_ELEMENTS],
    errors.codes[errors.XML_ERROR_UNCLOSED_TOKEN],
    errors.codes[errors.XML_ERROR_PARTIAL_CHAR],
}
_RML_OTHER_FAMILIES = {"Cardiac", "Limb", "SpO2", "Nasal", "Neuro", "pH", "CO2"}


def read_xml(text: str, path: Path, vocabulary: Vocabulary) -> list[Export]:
    try:
        # The text is decoded already, and a file saved anew often keeps its old declaration.
        root = fromstring(re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip()))
    except DefusedXmlException:
        raise ChestspotError(
            f"{path} declares XML entities, which no PSG export does. It is not read. {AGAIN}"
        ) from None
    except ParseError as error:
        problem = "is cut off" if error.code in _CUT_OFF else "is damaged or cut off"
        raise ChestspotError(f"{path} {problem}: its XML fails with '{error}'. {AGAIN}") from None
    readers: dict[str, Callable[[Element], Export]] = {
        "PatientStudy": _rml,
        "CMPStudyConfig": _profusion,
        "PSGAnnotation": _nsrr,
    }
    if root.find("{*}rater/{*}stages") is not None:  # other programs have this root too
        readers["annotations"] = partial(_wonambi, vocabulary=vocabulary)
    name = root.tag.rpartition("}")[2]
    if name in readers:
        try:
            return [readers[name](root)]
        except ChestspotError as error:
            raise ChestspotError(f"{path}: {error} {AGAIN}") from None
    if tables := list(find_lists(root, path, vocabulary)):
        return [read_table(table, find_columns(table.header), vocabulary, "") for table in tables]
    raise ChestspotError(
        f"{path} is XML with the root <{printable(name)}>, which is no scoring of RML, Profusion, "
        "NSRR or Wonambi, and lists no events with a start and a type. Export the scoring as EDF+ "
        "annotations or as a table."
    )


def _rml(root: Element) -> Export:
    sessions = root.findall(".//{*}Sessions/{*}Session")
    if len(sessions) > 1:
        raise ChestspotError(
            f"it holds {len(sessions)} sessions, whose times cannot be placed on one clock. "
            "Choose one session, or a table with clock times."
        )
    stamp = parse_stamp(_text(sessions[0], "RecordingStart")) if sessions else None
    stated = _text(sessions[0], "Duration") if sessions else ""
    duration_s = _seconds(stated, "the session's Duration") if stated else None
    entries = []
    for event in root.iterfind(".//{*}Events/{*}Event"):
        family, label = event.get("Family"), event.get("Type", "")
        other = family in _RML_OTHER_FAMILIES or (family == "User" and label != "Custom")
        entries.append(
            Entry(
                _seconds(event.get("Start"), f"the Start of a {label}"),
                _seconds(event.get("Duration", "0"), f"the Duration of a {label}"),
                label,
                "other" if other else None,
                mark=_mark(event),
            )
        )
    warnings = []
    stages = _rml_stages(root, "UserStaging")
    if not stages and _rml_stages(root, "MachineStaging"):
        warnings.append("The scoring has automatic sleep stages only, which are not used.")
    entries += stages
    start = start_of(stamp) if stamp else None
    return Export(
        format="rml",
        entries=entries,
        start=start,
        zero_is_start=True,
        duration_s=duration_s,
        lists_events=bool(stages),
        warnings=warnings,
    )


def _rml_stages(root: Element, source: str) -> list[Entry]:
    """The first hypnogram under `source` that has a scored stage, as change points."""
    for hypnogram in root.iterfind(f".//{{*}}{source}/*"):
        stages = hypnogram.findall("{*}Stage")
        if any(stage.get("Type") != "NotScored" for stage in stages):
            return [
                Entry(
                    _seconds(stage.get("Start"), "the Start of a stage"),
                    None,
                    stage.get("Type", ""),
                    staging=True,
                )
                for stage in stages
            ]
    return []


def _profusion(root: Element) -> Export:
    epoch_s = _seconds(_text(root, "EpochLength") or str(EPOCH_S), "EpochLength")
    codes = [(stage.text or "").strip() for stage in root.iterfind("{*}SleepStages/{*}SleepStage")]
    entries = [
        *(
            Entry(*_times(event, name), name, mark=_mark(event))
            for event, name in _scored_events(root, "Name")
        ),
        *(
            Entry(index * epoch_s, epoch_s, code, STAGE_CODES.get(code), staging=True)
            for index, code in enumerate(codes)
        ),
    ]
    listed = root.find("{*}ScoredEvents/{*}ScoredEvent") is not None
    return Export("profusion", entries, None, True, len(codes) * epoch_s or None, listed)


def _nsrr(root: Element) -> Export:
    entries: list[Entry] = []
    start: Start | None = None
    duration_s = None
    for event, concept in _scored_events(root, "EventConcept"):
        onset_s, length_s = _times(event, concept)
        if concept.casefold() == "recording start time":
            stamp = parse_stamp(_text(event, "ClockTime").rpartition(" ")[2])
            start, duration_s = start_of(stamp) if stamp else None, length_s or None
        else:
            staging = _text(event, "EventType").startswith("Stages")
            entries.append(Entry(onset_s, length_s, concept, staging=staging, mark=_mark(event)))
    listed = any(_text(e, "EventType").startswith("Resp") for e, _ in _scored_events(root, "Name"))
    return Export("nsrr", entries, start, True, duration_s, listed)


def _wonambi(root: Element, vocabulary: Vocabulary) -> Export:
    """Take the events of the first rater who has any, and the stages of the same one if possible.

    Wonambi opens the first rater too, and imports a hypnogram as a rater of its own.
    """
    raters = root.findall("{*}rater")
    scored = [_wonambi_entries(rater, vocabulary) for rater in raters]

    def having(meanings: set[str]) -> list[int]:
        labels = [{entry.label for entry in entries} for entries in scored]
        return [n for n, own in enumerate(labels) if meanings & set(map(vocabulary.meaning, own))]

    with_events, with_stages = having({*RESPIRATORY}), having({*STAGES} - {"unscored"})
    events_by = next(iter(with_events + with_stages), 0)
    stages_by = events_by if events_by in with_stages else next(iter(with_stages), events_by)
    warnings = []
    if len({*with_events, *with_stages}) > 1:  # they are numbered, because no name is read
        warnings.append(
            f"The file holds {len(raters)} raters. The events are those of rater {events_by + 1} "
            f"and the stages those of rater {stages_by + 1}. To use another, delete the rest in a "
            "copy of the file."
        )
    qualities = raters[stages_by].iterfind("{*}stages/{*}epoch/{*}quality")
    if poor := sum(quality.text == "Poor" for quality in qualities):
        warnings.append(f"Epochs of poor signal, whose stages count as in Wonambi: {poor}.")
    stamp = parse_stamp(_text(root, "dataset/{*}start_time"))
    stated = _text(root, "dataset/{*}last_second")
    return Export(
        format="wonambi",
        entries=[e for e in scored[events_by] if not e.staging]
        + [e for e in scored[stages_by] if e.staging],
        start=start_of(stamp) if stamp else None,
        duration_s=_seconds(stated, "last_second") if stated else None,
        warnings=warnings,
    )


def _wonambi_entries(rater: Element, vocabulary: Vocabulary) -> list[Entry]:
    """List a rater's events and epochs. Bookmarks are notes, unless they bound the night."""

    def entry(element: Element, kind: str, label: str) -> Entry:
        onset_s, end_s = (
            _seconds(_text(element, name), name) for name in (f"{kind}_start", f"{kind}_end")
        )
        return Entry(onset_s, round(end_s - onset_s, 6), label, staging=kind == "epoch")

    bookmarks = [(x, _text(x, "bookmark_name")) for x in rater.iterfind("{*}bookmarks/*")]
    return [
        *(
            entry(event, "event", group.get("type", ""))
            for group in rater.iterfind("{*}events/{*}event_type")
            for event in group
        ),
        *(entry(x, "epoch", _text(x, "stage") or "?") for x in rater.iterfind("{*}stages/*")),
        *(
            entry(bookmark, "bookmark", name)
            for bookmark, name in bookmarks
            if vocabulary.meaning(name) in ("begin", "end")
        ),
    ]


def _mark(event: Element) -> Mark | None:
    return mark_of(cells_of(event).items())


def _scored_events(root: Element, label: str) -> Iterator[tuple[Element, str]]:
    return ((e, _text(e, label)) for e in root.iterfind("{*}ScoredEvents/{*}ScoredEvent"))


def _times(event: Element, label: str) -> tuple[float, float]:
    return (
        _seconds(_text(event, "Start"), f"the Start of a {label}"),
        _seconds(_text(event, "Duration") or "0", f"the Duration of a {label}"),
    )


def _text(parent: Element, name: str) -> str:
    return " ".join((parent.findtext("{*}" + name) or "").split())


def _seconds(text: str | None, what: str) -> float:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ChestspotError(f"{printable(what)} reads {printable(text or '')!r}, not seconds.")
    return value
