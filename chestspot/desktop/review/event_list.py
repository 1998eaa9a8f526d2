"""The night's events as a table that sorts by any column."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTableView

from apnea.candidates import Candidate
from apnea.spans import Timed
from chestspot.desktop.widgets import swatch
from chestspot.review.outcome import Outcome
from chestspot.style.clock import Clock
from chestspot.style.palette import EVENT_COLOURS

Index = QModelIndex | QPersistentModelIndex

_HEADS = ("Time", "Type", "s", "Conf.", "Status")
_WIDEST = ("00:00:00", "__Unclassified", "0000", "Conf._", "")
_LEFT_OUT = {"outside": "outside", "unusable": "unusable", "not_asleep": "awake"}


class _Events(QAbstractTableModel):
    """The events, the borderline candidates, and what the reviewer rejected."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self.rows: list[Candidate] = []
        self._clock, self._order = clock, (0, Qt.SortOrder.AscendingOrder)
        self._exclusions: dict[Candidate, str] = {}
        self._swatches = {kind: swatch(colour) for kind, colour in EVENT_COLOURS.items()}

    def show(self, outcome: Outcome) -> None:
        self._exclusions = outcome.score.exclusions
        listed = [
            x
            for x in outcome.candidates
            if x.is_event or x.is_uncertain or x.decision == "rejected"
        ]
        self._arrange(listed)

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = (column, order)
        self._arrange(sorted(self.rows, key=lambda x: x.onset_s))

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(_HEADS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        return _HEADS[section] if role == 0 and orientation == Qt.Orientation.Horizontal else None

    def data(self, index: Index, role: int = 0) -> Any:
        if role > 1:  # it is asked for seven roles of each cell, at each painting
            return None
        candidate, column = self.rows[index.row()], index.column()
        if role == Qt.ItemDataRole.DecorationRole:
            return self._swatches[candidate.type] if column == 1 and candidate.is_event else None
        return self._cells(candidate)[column]

    def _cells(self, x: Candidate) -> tuple[str, ...]:
        return (
            self._clock.text(x.onset_s),
            x.type.capitalize() if x.is_event else "No event",
            f"{x.duration_s:.0f}",
            "" if x.probability is None else f"{x.probability:.2f}",
            self._status(x),
        )

    def _status(self, candidate: Candidate) -> str:
        if candidate.decision != "rejected" and (why := self._exclusions.get(candidate)):
            return _LEFT_OUT[why]
        return candidate.decision or ("doubtful" if candidate.is_uncertain else "")

    def _arrange(self, in_time_order: list[Candidate]) -> None:
        keys: tuple[Callable[[Candidate], Any], ...] = (
            lambda x: x.onset_s,
            lambda x: (not x.is_event, x.type),
            lambda x: x.duration_s,
            lambda x: 1.0 if x.probability is None else x.probability,
            lambda x: self._status(x) or "~",
        )
        column, order = self._order
        self.beginResetModel()
        self.rows = sorted(
            in_time_order, key=keys[column], reverse=order == Qt.SortOrder.DescendingOrder
        )
        self.endResetModel()


class EventList(QTableView):
    picked = Signal(object)

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self.events = _Events(clock)
        self._chosen: Timed | None = None
        self.setModel(self.events)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or it would take the arrow keys
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setShowGrid(False)
        self.setWordWrap(False)
        metrics, rows, heads = self.fontMetrics(), self.verticalHeader(), self.horizontalHeader()
        rows.hide()
        rows.setMinimumSectionSize(1)
        rows.setDefaultSectionSize(metrics.height() + 4)
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        heads.setMinimumSectionSize(1)
        heads.setStretchLastSection(True)
        heads.setHighlightSections(False)
        heads.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for column, widest in enumerate(_WIDEST):
            self.setColumnWidth(column, metrics.horizontalAdvance(widest) + 16 * (column == 1) + 9)
        self.setSortingEnabled(True)
        self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.clicked.connect(lambda index: self.picked.emit(self.events.rows[index.row()]))
        self.events.modelReset.connect(lambda: self.choose(self._chosen))

    def choose(self, chosen: Timed | None) -> None:
        self._chosen = chosen
        if (row := self._row()) is None:
            self.clearSelection()
        else:
            self.selectRow(row)

    def neighbour(self, step: int) -> Candidate | None:
        """In the order shown."""
        row = self._row()
        row = 0 if row is None else row + step
        return self.events.rows[row] if 0 <= row < len(self.events.rows) else None

    def _row(self) -> int | None:
        return next((row for row, x in enumerate(self.events.rows) if x is self._chosen), None)
