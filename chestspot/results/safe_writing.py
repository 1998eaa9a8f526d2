"""Put a set of files into a folder without losing what is there."""

import os
import shutil
from collections.abc import Iterable, Mapping
from itertools import count, product
from pathlib import Path

from acquisition.errors import ChestspotError


def store_files(
    files: Mapping[str, bytes],
    folder: Path,
    *,
    keep: Iterable[Path] = (),
    outdated: Iterable[str] = (),
) -> Path | None:
    """Write `files`. If any would replace other content, the old set moves to a new subfolder.

    That subfolder is returned. Files named in `outdated` belong to the old set, and move with it.
    The inputs in `keep` are never moved. However the process ends, the old set is whole in one
    place, and the last of `files` is present only beside the rest of its own set.
    """
    if folder.is_file():
        raise ChestspotError(
            f"{folder} is a file, so results cannot be written into it. Name a folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        names = dict.fromkeys([*(name for name in outdated if name not in files), *files])
        present = [folder / name for name in names if (folder / name).exists()]
        for path, source in product(present, keep):
            if source.exists() and path.samefile(source):
                raise ChestspotError(f"A result would replace {path}. Choose another folder.")
        changed = any(p.name in files and not _holds(p, files[p.name]) for p in present)
        new = [name for name in files if changed or folder / name not in present]
        staged = {name: _unfinished(folder / name) for name in new}
        try:
            for name, path in staged.items():
                _write(path, files[name])
            earlier = _copied_aside(present, folder) if changed else None
            _swap(present if changed else [], staged, folder, earlier)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)
    except OSError as error:
        raise ChestspotError(
            f"The results cannot be written to {folder} ({error.strerror}). Close any of its files "
            "that are open, check the disk space, or choose another folder."
        ) from error
    return earlier


def replace_file(path: Path, content: bytes) -> None:
    """After a crash, `path` has either its old content or the new."""
    _write(_unfinished(path), content)
    _unfinished(path).replace(path)


def _unfinished(path: Path) -> Path:
    return path.with_name(f".{path.name}.unfinished")


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def _copied_aside(paths: list[Path], folder: Path) -> Path:
    """The subfolder gets its name only when it is whole."""
    earlier = next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())
    copy = _unfinished(earlier)
    copy.mkdir(exist_ok=True)
    try:
        for path in paths:
            _write(copy / path.name, path.read_bytes())
            status = path.stat()
            os.utime(copy / path.name, ns=(status.st_atime_ns, status.st_mtime_ns))
        return copy.rename(earlier)
    finally:
        shutil.rmtree(copy, ignore_errors=True)


def _swap(old: list[Path], staged: dict[str, Path], folder: Path, earlier: Path | None) -> None:
    """All or nothing: on Windows, a table that is open in a spreadsheet cannot be removed."""
    removed, placed = [], []
    try:
        for path in reversed(old):
            path.unlink()
            removed.append(path)
        for name, path in staged.items():
            path.rename(folder / name)
            placed.append(folder / name)
    except BaseException:
        for path in reversed(placed):
            path.unlink()
        if earlier:
            for path in reversed(removed):
                shutil.copy2(earlier / path.name, path)
            if all(path.exists() for path in old):
                shutil.rmtree(earlier)
        raise
