"""Where the recorder may write."""

import os
import re
import shutil
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path

import platformdirs

from acquisition.errors import ChestspotError
from acquisition.night.parts import continuation_note

_NIGHT_S = 12 * 3600
_LEAST_S = 600
_SPARE_BYTES = 10**7
_LONGEST_NAME = 255
_FORBIDDEN = re.compile(r'[<>:"\\|?*\0-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\.|$)", re.IGNORECASE)


def state_folder() -> Path:
    """This user's own, on the local disk. On Windows it is the part that does not roam."""
    own = os.environ.get("CHESTSPOT_STATE")
    return Path(own).absolute() if own else platformdirs.user_state_path("chestspot", False)


def rescue_folder() -> Path:
    """For a night, or the rest of one, whose own place has gone away."""
    return state_folder() / "rescued"


def visible_path(path: Path) -> Path:
    """Where other programs find something that exists in the state folder.

    Python from the Microsoft Store keeps what it makes under %LOCALAPPDATA% in a private folder.
    """
    return Path(os.path.realpath(path))


def free_paths(path: Path) -> Iterator[Path]:
    """NAME.edf, NAME-2.edf and so on, without those that another night has."""
    names = chain([path], (path.with_stem(f"{path.stem}-{number}") for number in count(2)))
    return (x for x in names if not (os.path.lexists(x) or os.path.lexists(continuation_note(x))))


def check_names(path: Path) -> None:
    """Windows' rules hold everywhere, since nights go onto its shares and sticks."""
    new_folders = [x.name for x in path.parents if x.name not in ("", "..") and not _is_folder(x)]
    for name in (path.name, *new_folders):
        if fault := _windows_fault(name):
            raise ChestspotError(
                f"Windows would hide or reject the name {name!r}: {fault}. Choose one of letters, "
                "digits, - and _, such as night_22-30.edf."
            )


def check_path(path: Path) -> None:
    """Refuse what cannot be the name of a new recording."""
    check_names(path)
    if path.suffix.lower() != ".edf":
        raise ChestspotError(f"{path} does not end in .edf. Give the name of an EDF file to write.")
    if os.path.lexists(path):
        raise ChestspotError(f"{path} exists and is never overwritten. Choose another name.")
    if os.path.lexists(note := continuation_note(path)):
        raise ChestspotError(
            f"{note} belongs to an earlier night of this name, and would join its second file to "
            "the new one. Choose another name."
        )


def check_space(path: Path, bytes_per_s: float, duration_s: float | None) -> list[str]:
    """Refuse a disk that cannot hold `duration_s`. Where that is open, warn under a long night."""
    folder = next(filter(_is_folder, path.absolute().parents), None)
    if not folder:
        raise ChestspotError(f"The drive of {path} is not there. Connect it, or choose another.")
    free = shutil.disk_usage(folder).free
    room_s = max(0, free - _SPARE_BYTES) / bytes_per_s
    said = f"The disk has {free / 1e6:.0f} MB free, enough for {room_s / 3600:.1f} h of recording."
    if room_s < (duration_s or _LEAST_S):
        needed_mb = ((duration_s or _NIGHT_S) * bytes_per_s + _SPARE_BYTES) / 1e6
        raise ChestspotError(f"{said} Make room for {needed_mb:.0f} MB, or record to another disk.")
    return [said] if duration_s is None and room_s < _NIGHT_S else []


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112  (Path.is_dir raises on some bad names)


def _windows_fault(name: str) -> str | None:
    if found := _FORBIDDEN.search(name):
        return f"it holds {found[0]!r}"
    if found := _DEVICE.match(name):
        return f"{found[1].upper()} is the name of a device"
    if name.endswith((" ", ".")):
        return "it ends in a space or a dot"
    return "it is too long" if len(name) > _LONGEST_NAME else None
