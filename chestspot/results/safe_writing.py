"""Put a set of files into a folder without losing what is there."""

from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path

from acquisition.errors import ChestspotError
from chestspot.results.writing.lock import unwritable, writing
from chestspot.results.writing.swap import swap, write_durably


def store_files(
    files: Mapping[str, bytes],
    folder: Path,
    *,
    keep: Iterable[Path] = (),
    outdated: Iterable[str] = (),
    foreign: Iterable[str] = (),
    updates: Mapping[str, bytes] | None = None,
    archive: bool = True,
) -> Path | None:
    """Write a set of files under the folder's lock: all of them, or none.

    If any would replace other content, the old set moves to a new subfolder. However the process
    ends, the old set is whole in one place, and the last of `files` is present only beside the
    rest of its own set.

    Parameters
    ----------
    keep
        Inputs, which are never moved.
    outdated
        Further names of the old set. They move if it does.
    foreign
        Names that must not stay beside `files`. Any that is present makes the old set move.
    updates
        Files that replace their namesakes in the same step, without an old copy.
    archive
        False drops the old set, where it only stood in for the new one.

    Returns
    -------
    pathlib.Path or None
        The subfolder, if one was made.
    """
    foreign = list(foreign)
    names = dict.fromkeys([*(x for x in (*foreign, *outdated) if x not in files), *files])
    with writing(folder):
        try:
            present = [name for name in names if (folder / name).exists()]
            for path, source in product((folder / name for name in present), keep):
                if source.exists() and path.samefile(source):
                    raise ChestspotError(f"A result would replace {path}. Choose another folder.")
            changed = any(
                name in foreign or (name in files and not _holds(folder / name, files[name]))
                for name in present
            )
            old = present if changed else []
            new = dict(updates or {})
            new |= {name: x for name, x in files.items() if changed or name not in present}
            return swap(folder, new, old, archive=archive and changed) if new or old else None
        except OSError as error:
            raise unwritable(folder, error) from error


def replace_file(path: Path, content: bytes) -> None:
    """After a crash, `path` has either its old content or the new."""
    write_durably(unfinished := path.with_name(f".{path.name}.unfinished"), content)
    unfinished.replace(path)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
