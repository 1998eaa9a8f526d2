"""Put a set of files into a folder without losing what is there."""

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
    The inputs in `keep` are never moved.
    """
    if folder.is_file():
        raise ChestspotError(
            f"{folder} is a file, so results cannot be written into it. Name a folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [folder / name for name in {*files, *outdated} if (folder / name).exists()]
        for path, source in product(present, keep):
            if source.exists() and path.samefile(source):
                raise ChestspotError(f"A result would replace {path}. Choose another folder.")
        unchanged = [path for path in present if _holds(path, files.get(path.name))]
        earlier = _free_subfolder(folder) if len(unchanged) < len(present) else None
        # Everything is on the disk before the first old file moves.
        staged = {name: folder / f".{name}.unfinished" for name in files}
        try:
            for name, path in staged.items():
                path.write_bytes(files[name])
            if earlier:
                _move_all(present, earlier)
            for name, path in staged.items():
                if not (folder / name).exists():
                    path.rename(folder / name)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)
    except OSError as error:
        raise ChestspotError(
            f"The results cannot be written to {folder} ({error.strerror}). Close any of its files "
            "that are open, check the disk space, or choose another folder."
        ) from error
    return earlier


def _holds(path: Path, content: bytes | None) -> bool:
    if content is None or not path.is_file():
        return False
    return path.stat().st_size == len(content) and path.read_bytes() == content


def _free_subfolder(folder: Path) -> Path:
    return next(path for n in count(1) if not (path := folder / f"earlier-{n}").exists())


def _move_all(paths: list[Path], target: Path) -> None:
    """Move all or none: on Windows, a table that is open in a spreadsheet cannot move."""
    target.mkdir()
    try:
        for path in paths:
            path.rename(target / path.name)
    except BaseException:
        for moved in list(target.iterdir()):
            moved.rename(target.parent / moved.name)
        target.rmdir()
        raise
