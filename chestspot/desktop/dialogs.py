"""Ask for a file, or show an error."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from chestspot.desktop.widgets import message_box

_KINDS = (
    "Recordings and results (*.edf *.bdf *.rec *.wav *.flac *.tdms *.hea *.m4a *.mp3 *.lvm "
    "summary.json);;All files (*)"
)


def ask_for_night() -> list[Path]:
    """Empty if the user cancels."""
    title = "Open a recording, its parts, or the summary.json of its results"
    return [Path(name) for name in QFileDialog.getOpenFileNames(None, title, "", _KINDS)[0]]


def show_error(parent: QWidget | None, text: str) -> QMessageBox:
    box = message_box(parent, text)
    box.setIcon(QMessageBox.Icon.Warning)
    box.open()
    return box
