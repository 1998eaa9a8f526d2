"""Any XML that lists its events, as tables: the elements of one tag are the rows."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from xml.etree.ElementTree import Element

from acquisition.limits import check_rows
from acquisition.text.tables import Row, Table
from apnea.psg.formats.columns import find_columns, is_header
from apnea.psg.formats.marks import may_mark, rejects
from apnea.psg.vocabulary import RESPIRATORY, Vocabulary, sounds_respiratory

_GROUP_LABEL = "class"
"""The heading under which a row gets the label of the element that holds it."""
_LONGEST_INITIALS = 3


def cells_of(element: Element) -> dict[str, str]:
    """Give the attributes and the plain children, by their names without a namespace."""
    cells = {child.tag: child.text or "" for child in element if not len(child)} | element.attrib
    return {_plain(name): value.strip() for name, value in cells.items()}


def find_lists(root: Element, path: Path, vocabulary: Vocabulary) -> Iterator[Table]:
    """Yield a table for each tag whose elements have a time and a label, or inherit the label."""
    by_tag: defaultdict[str, list[dict[str, str]]] = defaultdict(list)
    waiting: list[tuple[Element, dict[str, str]]] = [(child, {}) for child in reversed(root)]
    while waiting:
        element, inherited = waiting.pop()
        tag, cells = _plain(element.tag), cells_of(element)
        if _is_event_name(tag, vocabulary) or (len(element) and rejects(tag)):
            inherited = inherited | {"status" if rejects(tag) else _GROUP_LABEL: tag}
        if cells and len(row := _as_row(inherited, cells, vocabulary)) > 1:
            # <Hypopnea> and <CentralApnea> are rows of one list.
            by_tag["" if _is_event_name(tag, vocabulary) else tag].append(row)
        if groups := [child for child in reversed(element) if len(child) or child.attrib]:
            inherited = _handed_down(inherited, cells, vocabulary)
            waiting += [(child, inherited) for child in groups]
    for listed in by_tag.values():
        names = list(dict.fromkeys(chain(*listed)))
        check_rows(path, len(listed), cells=len(listed) * len(names))
        if is_header(header := Row(0, tuple(names))):
            rows = [
                Row(number, tuple(cells.get(name, "") for name in names))
                for number, cells in enumerate(listed, start=1)
            ]
            yield Table(path, [], header, rows)


def _as_row(
    inherited: dict[str, str], cells: dict[str, str], vocabulary: Vocabulary
) -> dict[str, str]:
    """Add what is inherited. A label of the row's own can only be completed: "Apnea", "Mixed"."""
    if _GROUP_LABEL in inherited:
        own = find_columns(Row(0, tuple(cells)))
        completes = vocabulary.meaning(inherited[_GROUP_LABEL]) in (*RESPIRATORY, "other")
        if own.stage is not None or (own.labels and not completes):
            inherited = {name: value for name, value in inherited.items() if name != _GROUP_LABEL}
    return inherited | cells


def _handed_down(
    inherited: dict[str, str], cells: dict[str, str], vocabulary: Vocabulary
) -> dict[str, str]:
    """Give what holds for the rows in an element: their label, and whether they are validated."""
    header = Row(0, tuple(cells))
    columns = find_columns(header)
    if columns.onset is not None:  # it is a row itself, and its children are its details
        return {}
    handed = inherited | {name: value for name, value in cells.items() if may_mark(name)}
    for column in (c for c in (*columns.labels, columns.stage) if c is not None):
        label = cells[header.cells[column]]
        # A scorer's name is no label, though it may read "MA" or "R".
        initials = label.isalpha() and len(label) <= _LONGEST_INITIALS and label != "REM"
        if initials and header[column].casefold() == "name":
            continue
        if vocabulary.meaning(label) or sounds_respiratory(label):
            return handed | {_GROUP_LABEL: label}
    return handed


def _is_event_name(text: str, vocabulary: Vocabulary) -> bool:
    return len(text) > _LONGEST_INITIALS and vocabulary.meaning(text) in RESPIRATORY


def _plain(name: str) -> str:
    return name.rpartition("}")[2]
