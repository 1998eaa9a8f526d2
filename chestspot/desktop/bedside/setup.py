"""What the technician sets up, and how it is remembered. A study's ID never is."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import platformdirs

from acquisition.errors import ChestspotError
from acquisition.recorder.places import visible_path
from chestspot.live.remote import state_folder
from chestspot.results.encoding import json_bytes
from chestspot.results.safe_writing import replace_file

SETUP_FORMAT_VERSION = 1

_FLAGS = ("device", "config", "sound", "bend")


@dataclass(frozen=True)
class NightSetup:
    """An empty text leaves the choice to the device file, or to the recorder."""

    device: str = ""
    config: str = ""
    sound: str = ""
    bend: str = ""
    folder: str = field(default_factory=lambda: str(platformdirs.user_documents_path() / "Nights"))
    until: str = ""
    """Such as "06:30"."""
    last_file: str = ""
    """The night that was last started with it, while that is listed. Its name holds the ID."""

    @property
    def device_flags(self) -> list[str]:
        if not self.device:
            raise ChestspotError("Choose a device first.")
        return [f"--{name}={getattr(self, name)}" for name in _FLAGS if getattr(self, name)]


def load_setup() -> NightSetup:
    """The defaults, where none is stored."""
    try:
        stored = json.loads(_path().read_bytes())
        values = {x.name: stored[x.name] for x in fields(NightSetup) if x.name in stored}
        texts = all(isinstance(value, str) for value in values.values())
        if texts and stored["format_version"] == SETUP_FORMAT_VERSION:
            return NightSetup(**values)
    except (FileNotFoundError, NotADirectoryError):
        return NightSetup()
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        pass
    shown = visible_path(_path())
    raise ChestspotError(f"The last set-up cannot be read from {shown}. Choose it again.")


def save_setup(setup: NightSetup) -> None:
    state_folder().mkdir(parents=True, exist_ok=True)
    replace_file(_path(), json_bytes({"format_version": SETUP_FORMAT_VERSION, **asdict(setup)}))


def _path() -> Path:
    return state_folder() / "desktop.json"
