"""Import a library that only an extra installs."""

import importlib
from typing import Any

from acquisition.errors import ChestspotError


def need(module: str, *, extra: str, purpose: str) -> Any:
    """The module, or an error with the command that installs it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ChestspotError(
            f"{purpose} needs the package {error.name}, which is not installed. In chestspot's "
            f'source folder, run: pip install ".[{extra}]"'
        ) from None
