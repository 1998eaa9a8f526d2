"""Philips Alice RML, Compumedics Profusion XML, NSRR XML, and any XML that lists its events."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from acquisition.errors import ChestspotError
from acquisition.limits import check_rows
from acquisition.text.dates import parse_stamp
from acquisition.text.decoding import printable
from acquisition.text.tables import Row, Table
from apnea.psg.clock import Start
from apnea.psg.formats.columns import find_columns, is_header
from apnea.psg.formats.export import AGAIN, EPOCH_S, Entry, Export
from apnea.psg.formats.stamps import start_of
from apnea.psg.formats.table import read_table
from apnea.psg.vocabulary import STAGE_CODES, Vocabulary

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
    readers = {"PatientStudy": _rml, "CMPStudyConfig": _profusion, "PSGAnnotation": _nsrr}
    name = root.tag.rpartition("}")[2]
    if name in readers:
        try:
            return [readers[name](root)]
        except ChestspotError as error:
            raise ChestspotError(f"{path}: {error} {AGAIN}") from None
    if tables := list(_lists(root, path)):
        return [read_table(table, find_columns(table.header), vocabulary, "") for table in tables]
    raise ChestspotError(
        f"{path} is XML with the root <{printable(name)}>, which is not RML, Profusion or NSRR, "
        "and lists no events with a start and a type. Export the scoring as EDF+ annotations or "
        "as a table."
    )


def _lists(root: Element, path: Path) -> Iterator[Table]:
    """The elements of one tag are rows. Their attributes and plain children are the cells."""
    by_tag: defaultdict[str, list[dict[str, str]]] = defaultdict(list)
    for element in islice(root.iter(), 1, None):
        cells = {child.tag: child.text or "" for child in element if not len(child)}
        if len(cells := cells | element.attrib) > 1:
            by_tag[element.tag].append(cells)
    for listed in by_tag.values():
        tags = list(dict.fromkeys(chain(*listed)))
        check_rows(path, len(listed), cells=len(listed) * len(tags))
        header = Row(0, tuple(tag.rpartition("}")[2] for tag in tags))
        if is_header(header):
            rows = [
                Row(number, tuple(cells.get(tag, "").strip() for tag in tags))
                for number, cells in enumerate(listed, start=1)
            ]
            yield Table(path, [], header, rows)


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
        *(Entry(*_times(event, name), name) for event, name in _scored_events(root, "Name")),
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
            entries.append(Entry(onset_s, length_s, concept, staging=staging))
    listed = any(_text(e, "EventType").startswith("Resp") for e, _ in _scored_events(root, "Name"))
    return Export("nsrr", entries, start, True, duration_s, listed)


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
