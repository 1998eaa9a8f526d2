"""Exchange several files of a folder as one step. The caller holds the folder's lock.

The new files are written into a hidden subfolder first. A plan beside them commits the step: if
the process dies before the plan is there, the folder is as it was, and if it dies later, the next
holder of the lock carries the plan out. Old files leave before new ones come, so the folder never
shows both.
"""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.text.toml import check_version

_WORK, _PLAN = ".writing", "plan.json"
_PLAN_FORMAT_VERSION = 1


def swap(
    folder: Path, new: Mapping[str, bytes], old: Sequence[str], *, archive: bool
) -> Path | None:
    """Remove the files `old`, last first, and then put the files `new` in place, in their order.

    A new file that is not among the old ones replaces its namesake at once, so that it is never
    absent. With `archive`, the old files are kept in a new subfolder, which is returned. After an
    error, as when Windows holds a file that is open in a spreadsheet, the folder is as it was.
    """
    work, earlier = folder / _WORK, None
    replaced = [name for name in new if name not in old and (folder / name).exists()]
    try:
        for name, content in new.items():
            write_durably(work / "new" / name, content)
        for name in (*old, *replaced):
            (work / "old" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, work / "old" / name)
        if archive:
            earlier = next(x for n in count(1) if not (x := folder / f"earlier-{n}").exists())
            _copy_durably(folder, old, work / "earlier")
            (work / "earlier").rename(earlier)
        plan = {"format_version": _PLAN_FORMAT_VERSION, "old": list(old), "new": list(new)}
        write_durably(work / "unfinished", json.dumps(plan).encode())
    except BaseException:
        _clear(folder)
        raise
    try:
        (work / "unfinished").rename(work / _PLAN)
        _carry_out(folder, old, list(new))
    except BaseException:
        _take_back(folder, [*replaced, *old], list(new))
        _clear(folder)
        if earlier:
            shutil.rmtree(earlier)
        raise
    _clear(folder)
    return earlier


def is_interrupted(folder: Path) -> bool:
    """Tell whether a step is committed and not complete."""
    return (folder / _WORK / _PLAN).exists()


def finish_interrupted(folder: Path) -> None:
    """Complete the step of a process that died, or clear away one that it had not committed."""
    if not is_interrupted(folder):
        return _clear(folder)
    path = folder / _WORK / _PLAN
    try:
        plan = json.loads(path.read_bytes())
        check_version(plan["format_version"], _PLAN_FORMAT_VERSION)
        old, new = list(plan["old"]), list(plan["new"])
        if any(Path(name).anchor or ".." in Path(name).parts for name in (*old, *new)):
            raise ValueError
    except (ValueError, LookupError, TypeError, ChestspotError):
        raise ChestspotError(
            f"{path} is damaged, or comes from a later chestspot. Move {path.parent} out of the "
            "folder, and analyse the recording again."
        ) from None
    _carry_out(folder, old, new)
    _clear(folder)


def write_durably(path: Path, content: bytes) -> None:
    """Write a file, and wait until the disk has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _copy_durably(source: Path, names: Sequence[str], target: Path) -> None:
    for name in names:
        write_durably(target / name, (source / name).read_bytes())
        status = (source / name).stat()
        os.utime(target / name, ns=(status.st_atime_ns, status.st_mtime_ns))


def _placed(folder: Path, new: Sequence[str]) -> list[str]:
    return [name for name in new if not (folder / _WORK / "new" / name).exists()]


def _carry_out(folder: Path, old: Sequence[str], new: Sequence[str]) -> None:
    """It can be run again from any point at which it stopped."""
    placed = _placed(folder, new)
    for name in reversed(old):
        if name not in placed:
            (folder / name).unlink(missing_ok=True)
    for name in new:
        if name not in placed:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / _WORK / "new" / name).replace(folder / name)
    for subfolder in {(folder / name).parent for name in old} - {folder}:
        with suppress(OSError):  # unless it still holds something
            subfolder.rmdir()


def _take_back(folder: Path, old: Sequence[str], new: Sequence[str]) -> None:
    """If this is cut short too, the plan can still be carried out."""
    work = folder / _WORK
    for name in reversed(_placed(folder, new)):
        (folder / name).replace(work / "new" / name)
    for name in old:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            (work / "old" / name).replace(folder / name)


def _clear(folder: Path) -> None:
    """The plan goes first, since it holds only while its files are there."""
    if (work := folder / _WORK).exists():
        (work / _PLAN).unlink(missing_ok=True)
        shutil.rmtree(work, ignore_errors=True)
