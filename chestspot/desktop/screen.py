"""Whether a window can be opened, and the application that shows it."""

import os
import sys
from typing import Any

from acquisition.errors import ChestspotError
from acquisition.extras import need


def has_screen() -> bool:
    named = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, named))


def application() -> Any:
    if not has_screen():
        raise ChestspotError("A window needs a screen, and there is none. Run this on a desktop.")
    try:
        widgets = need("PySide6.QtWidgets", extra="desktop", purpose="A window")
    except ImportError as error:
        raise ChestspotError(
            f"Qt cannot start ({error}). On Debian or Ubuntu, run: sudo apt install libegl1 "
            "libgl1 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0"
        ) from None
    need("pyqtgraph", extra="desktop", purpose="A window")
    return widgets.QApplication.instance() or widgets.QApplication(["chestspot"])
