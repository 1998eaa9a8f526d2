"""All settings of an analysis, and their TOML form."""

import codecs
import tomllib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from acquisition.errors import ChestspotError
from apnea.detection import DetectionSettings
from apnea.typing_rules import TypingSettings
from cardiorespiratory.physiology import PhysiologySettings

SETTINGS_FORMAT_VERSION = 1
_LARGEST_FILE_BYTES = 2**20


@dataclass(frozen=True)
class Settings(PhysiologySettings):
    """Each field is one table of the TOML file."""

    detection: DetectionSettings = field(default_factory=DetectionSettings)
    typing: TypingSettings = field(default_factory=TypingSettings)

    def to_toml(self) -> str:
        lines = [f"format_version = {SETTINGS_FORMAT_VERSION}"]
        for table, values in asdict(self).items():
            lines += ["", f"[{table}]"]
            lines += [f"{name} = {value!r}".replace("'", '"') for name, value in values.items()]
        return "\n".join(lines) + "\n"


def load_settings(path: str | PathLike[str]) -> Settings:
    """Read a TOML file. What it leaves out keeps its default; what is unknown is refused."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_LARGEST_FILE_BYTES + 1)
        if len(raw) > _LARGEST_FILE_BYTES:
            raise ChestspotError("it is over 1 MB. Give a TOML file of settings.")
        return _from_tables(tomllib.loads(_decoded(raw)))
    except OSError as error:
        problem = f"{error.strerror}. Check the name and the folder."
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        problem = (
            f"this is not valid TOML: {error}. Write lines such as min_duration_s = 10.5 or "
            'method = "fft", with a decimal point and straight quotes.'
        )
    except ChestspotError as error:
        problem = str(error)
    raise ChestspotError(f"Settings file {path}: {problem}")


def _decoded(raw: bytes) -> str:
    """Names and values are ASCII, so a legacy code page can only garble a comment."""
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    return "\n".join(text.replace("\N{NO-BREAK SPACE}", " ").splitlines())


def _from_tables(tables: dict[str, Any]) -> Settings:
    version = tables.pop("format_version", SETTINGS_FORMAT_VERSION)
    if version != SETTINGS_FORMAT_VERSION:
        raise ChestspotError(
            f"format_version is {version!r}, and this chestspot reads {SETTINGS_FORMAT_VERSION}. "
            "Update chestspot."
        )
    defaults = vars(Settings())
    _refuse_unknown(tables, defaults, "table")
    changed = {}
    for table, values in tables.items():
        if not isinstance(values, dict):
            raise ChestspotError(f"{table} must be a table. Write [{table}] above its settings.")
        _refuse_unknown(values, vars(defaults[table]), f"[{table}] setting")
        changed[table] = replace(defaults[table], **values)
    return Settings(**changed)


def _refuse_unknown(given: Iterable[str], known: dict[str, Any], what: str) -> None:
    for name in given:
        if name not in known:
            raise ChestspotError(f"there is no {what} {name!r}. Choose from: {', '.join(known)}.")
