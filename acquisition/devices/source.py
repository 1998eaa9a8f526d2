"""The one interface between the recorder and whatever it records from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from acquisition.errors import ChestspotError
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recording import Floats

RATE_HZ = 4000
"""Of the file's bending and by default its sound, whatever the source's."""
READ_S = 0.1
"""How much a source gives at once."""
SILENCE_S = 2.0
"""A device that gives nothing for this long is lost."""


class DeviceError(ChestspotError):
    """At the start it ends the command. Later it opens a gap, and the recorder tries again."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause = cause


@dataclass(frozen=True)
class Loss:
    """Samples are missing here, and the device runs on."""

    duration_s: float
    cause: str


@dataclass(frozen=True)
class Setup:
    """What a started source delivers."""

    device: str
    rate_hz: float
    """As the device reports it, not as it was asked for."""
    channels: tuple[OutputChannel, ...]
    """Sound, bending or both."""
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    aux: tuple[OutputChannel, ...] = ()
    """Further inputs, each with its rate in the file. A source gives them after `channels`."""
    sound_rate_hz: int = RATE_HZ
    """In the file."""


class Source(ABC):
    """One thread at a time calls it. After `stop`, it can be started again."""

    live = True
    """False for a source that loses nothing when it is read late."""
    paced = True
    """False for one that runs as fast as it is read."""

    @abstractmethod
    def start(self) -> Setup: ...

    @abstractmethod
    def read(self) -> Floats | Loss | None:
        """Wait for the next samples, in shape (channels, samples). None at the end of a replay."""

    def news(self) -> list[str]:
        """What it has found out since the last call, as warnings that also go into the file."""
        return []

    @abstractmethod
    def stop(self) -> None:
        """Release the device. This never fails, and does nothing if it is not started."""
