"""Read the TOML files that users write."""

import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from acquisition.errors import ChestspotError
from acquisition.limits import LARGEST_HEADER_MB
from acquisition.text.decoding import FilePath, decode, read_whole

T = TypeVar("T")


def load_toml(
    path: FilePath, build: Callable[[dict[str, Any]], T], *, what: str, version: int, example: str
) -> T:
    """Check the optional `format_version`, and `build` from the rest. Errors name the file."""
    path = Path(path)
    blank = path.is_file() and path.stat().st_size == 0
    text = "" if blank else decode(read_whole(path, limit_mb=LARGEST_HEADER_MB, what=what), path)
    try:
        tables = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
        check_version(tables.pop("format_version", version), version)
        return build(tables)
    except (ValueError, RecursionError) as error:
        problem = (
            f"this is not valid TOML: {error}. Write lines such as {example}, with a decimal "
            "point and straight quotes."
        )
    except ChestspotError as error:
        problem = str(error)
    raise ChestspotError(f"{what.capitalize()} {path}: {problem}")


def check_version(found: object, known: int) -> None:
    """Refuse a version of a format unless it is `known` or an earlier one."""
    if found not in (*range(1, known + 1), str(known)):
        raise ChestspotError(
            f"format_version is {found!r}, and this chestspot reads {known}. Update chestspot."
        )


def refuse_unknown(given: Iterable[str], known: Iterable[str], what: str) -> None:
    names = list(known)
    for name in given:
        if name not in names:
            raise ChestspotError(f"there is no {what} {name!r}. Choose from: {', '.join(names)}.")
