"""Screen for sleep apnea from one spot on the chest. A research tool, not a medical device.

The names in `__all__` are the public interface. All other modules and packages are internal.
"""

from typing import TYPE_CHECKING, Any

from acquisition.errors import ChestspotError

if TYPE_CHECKING:
    from chestspot.result import Result, analyze

__all__ = ["ChestspotError", "Result", "__version__", "analyze"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Load NumPy and SciPy only on first use, so that `chestspot --help` answers at once."""
    if name in ("Result", "analyze"):
        from chestspot import result

        return getattr(result, name)
    raise AttributeError(f"module 'chestspot' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
