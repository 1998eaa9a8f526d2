"""A sound card as a source, through PortAudio."""

import time
from contextlib import suppress
from typing import Any

from acquisition.devices.settings import DeviceSettings
from acquisition.devices.source import READ_S, SILENCE_S, DeviceError, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.extras import need
from acquisition.formats.edf.writer import OutputChannel
from acquisition.recording import Floats

_BUFFER_S = 1.0
_LISTED = "Plug it in, and take its name from `chestspot devices`."
_NO_BENDING = (
    "A sound card blocks slow signals, so it cannot carry the bending signal. {} Turn off the "
    "system's noise suppression and automatic gain for this input."
)


def portaudio() -> Any:
    try:
        return need("sounddevice", extra="daq", purpose="A sound card")
    except OSError:
        raise DeviceError(
            "The PortAudio library is not installed",
            "On Debian or Ubuntu, run: sudo apt install libportaudio2",
        ) from None


def list_sound_cards() -> list[dict[str, Any]]:
    return [
        {
            "device": f"sound:{name}",
            "kind": f"sound card, {card['default_samplerate']:g} Hz",
            "inputs": [str(number + 1) for number in range(card["max_input_channels"])],
        }
        for name, card in _cards(portaudio()).items()
    ]


def _cards(api: Any) -> dict[str, dict[str, Any]]:
    """By a name that tells them apart: Windows lists each card once for each of its interfaces."""
    cards = [card for card in api.query_devices() if card["max_input_channels"]]
    several = len({card["hostapi"] for card in cards}) > 1
    return {
        card["name"] + f", {api.query_hostapis(card['hostapi'])['name']}" * several: card
        for card in cards
    }


class SoundCardSource(Source):
    def __init__(self, name: str, settings: DeviceSettings) -> None:
        settings.allow_only(("sound", "bend", "rate_hz"), "a sound card")
        self._api = portaudio()
        self._name, self._rate_hz = name, settings.rate_hz
        self._inputs = settings.inputs("1", "none")
        if not all(text.isdecimal() and 0 < int(text) < 999 for text in self._inputs.values()):
            raise ChestspotError("A sound card's inputs are numbers from 1, as in --sound 2.")
        self._columns = [int(text) - 1 for text in self._inputs.values()]
        self._stream: Any = None
        self._used = False

    def start(self) -> Setup:
        try:
            if self._used:  # PortAudio lists devices only when it starts
                with suppress(self._api.PortAudioError):
                    self._api._terminate()
                self._api._initialize()
            self._used = True
            card = self._find()
            if max(self._columns) >= card["max_input_channels"]:
                raise DeviceError(
                    f"{self._name} has no input {max(self._columns) + 1}",
                    f"Choose from 1 to {card['max_input_channels']}.",
                )
            self._stream = self._api.InputStream(
                samplerate=self._rate_hz or card["default_samplerate"],
                device=card["index"],
                # Asked for one channel, some drivers mix the first two.
                channels=max(max(self._columns) + 1, min(2, card["max_input_channels"])),
                dtype="float32",
                latency=_BUFFER_S,
            )
            self._stream.start()
        except self._api.PortAudioError as error:
            raise DeviceError(
                f"The sound card cannot be opened ({error})",
                "Close programs that hold it, allow access to the microphone, or try another "
                "--rate or another of its entries in `chestspot devices`.",
            ) from None
        channels = tuple(
            OutputChannel(label, "FS", 1.0, f"sound card input {number}")
            for label, number in self._inputs.items()
        )
        effect = (
            "What it records as Bend may be misleading: analyse with --bend none."
            if "Bend" in self._inputs
            else "Sound alone is recorded, and central apneas cannot be told."
        )
        warnings = (_NO_BENDING.format(effect),)
        return Setup(f"sound:{self._name}", self._stream.samplerate, channels, warnings)

    def read(self) -> Floats:
        size, waited_s = round(READ_S * self._stream.samplerate), 0.0
        try:
            # A blocking read can wait for ever on a card that was pulled.
            while not (ready := self._stream.read_available):
                if waited_s > SILENCE_S:
                    raise DeviceError("The sound card sent no samples", _LISTED)
                time.sleep(READ_S / 2)
                waited_s += READ_S / 2
            samples, overflowed = self._stream.read(ready)
        except self._api.PortAudioError as error:
            raise DeviceError(f"The sound card is gone ({error})", _LISTED) from None
        if overflowed:
            raise DeviceError("The sound card's buffer overflowed", "Close other programs.")
        if ready < size:
            time.sleep(READ_S / 2)
        return samples[:, self._columns].T

    def stop(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close(ignore_errors=True)

    def _find(self) -> dict[str, Any]:
        """The full name is then kept, so that a reconnection never takes another microphone."""
        cards, wanted = _cards(self._api), self._name.casefold()
        if self._name in cards:
            return cards[self._name]
        default = self._api.default.device["input"]
        found = [
            name
            for name, card in cards.items()
            if (wanted in name.casefold() if wanted else card["index"] == default)
        ]
        if not found:
            raise DeviceError(f"There is no sound card {self._name or 'with an input'}", _LISTED)
        if len({cards[name]["hostapi"] for name in found}) < len(found):
            raise DeviceError(f"Several sound cards fit {self._name!r}", _LISTED)
        self._name = found[0]
        return cards[self._name]
