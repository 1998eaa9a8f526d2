"""Write the report and the PDF of a night under review, and show them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import QLocale, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication

from chestspot.report.publishing import reporter
from chestspot.results.result import PDF, REPORT
from chestspot.review.folder import is_stored
from chestspot.review.interim import last_paper
from chestspot.review.opening import Opened
from chestspot.review.session import Review
from chestspot.style.paper import Paper


class Reports:
    def __init__(self, opened: Opened, review: Review) -> None:
        self._opened, self._review = opened, review
        self._paper = last_paper(opened.folder)
        """Once a folder has a PDF, that follows the review as the report does."""

    def update(self) -> None:
        self._review.refresh()
        if not is_stored(self._review.outcome, self._opened.folder):
            self._write()

    def show_report(self) -> str:
        """Returns what to tell the user."""
        self._review.refresh()
        path = self._opened.folder / REPORT
        if not (path.exists() and is_stored(self._review.outcome, path.parent)):
            self._write()
        return _show(path)

    def show_pdf(self, paper: Paper | None = None) -> str:
        self._review.refresh()
        self._paper = paper or self._usual_paper()
        self._write()
        return _show(self._opened.folder / PDF)

    def sign(self, details: Mapping[str, str]) -> None:
        """Sign the night off with these changes to its details."""
        with _busy():
            self._review.sign(details, reporter(self._opened.signals, self._usual_paper()))
        self._paper = self._usual_paper()

    def _usual_paper(self) -> Paper:
        """That of the last PDF, else that of the country."""
        letter = QLocale().territory() in (QLocale.Country.UnitedStates, QLocale.Country.Canada)
        return self._paper or (Paper.LETTER if letter else Paper.A4)

    def _write(self) -> None:
        with _busy():
            self._review.publish(reporter(self._opened.signals, self._paper))


@contextmanager
def _busy() -> Iterator[None]:
    QApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
    try:
        yield
    finally:
        QApplication.restoreOverrideCursor()


def _show(path: Path) -> str:
    shown = QDesktopServices.openUrl(QUrl.fromLocalFile(path.resolve()))
    return f"{'Opened' if shown else 'No program opens it, but it is written:'} {path.resolve()}"
