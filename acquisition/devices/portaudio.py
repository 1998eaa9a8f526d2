"""The sound cards that PortAudio knows, each once. Windows shows a card through four interfaces."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from acquisition.devices.source import DeviceError
from acquisition.extras import need

WASAPI, _MME = "Windows WASAPI", "MME"
_WINDOWS = (WASAPI, _MME, "Windows DirectSound", "Windows WDM-KS")
"""Best first. The last two add no card of their own, only aliases and the cards' raw pins."""
_MME_LETTERS = 31
LISTED = "Plug it in, and take its name from `chestspot devices`."


@dataclass(frozen=True)
class Entry:
    """A card as one interface shows it."""

    index: int
    name: str
    interface: str
    inputs: int
    rate_hz: float

    @property
    def on_windows(self) -> bool:
        return self.interface in _WINDOWS


def portaudio() -> Any:
    try:
        return need("sounddevice", extra="daq", purpose="A sound card")
    except OSError:
        raise DeviceError(
            "The PortAudio library is not installed",
            "On Debian or Ubuntu, run: sudo apt install libportaudio2",
        ) from None


def look_again(api: Any) -> None:
    """PortAudio lists devices only when it starts. This closes all its streams."""
    with suppress(api.PortAudioError):
        api._terminate()
    try:
        api._initialize()
    except api.PortAudioError as error:
        raise DeviceError(f"The system's sound does not start ({error})", LISTED) from None


def raw_settings(api: Any, *, converted: bool) -> Any:
    """WASAPI settings that ask for a raw stream; None if sounddevice no longer lets us.

    It offers neither the option nor, below, the last error, so both go through private fields.
    """
    settings = api.WasapiSettings(auto_convert=converted)
    try:
        settings._streaminfo.streamOption = api._lib.eStreamOptionRaw
        api._lib.Pa_GetLastHostErrorInfo().errorCode = 0
    except AttributeError:
        return None
    return settings


def opened_raw(api: Any) -> bool:
    """After `raw_settings`. If the driver refuses, PortAudio only notes that and opens as usual."""
    return not api._lib.Pa_GetLastHostErrorInfo().errorCode


def list_sound_cards() -> list[dict[str, Any]]:
    look_again(api := portaudio())
    return [
        {
            "device": f"sound:{name}",
            "kind": f"sound card, {best.rate_hz:g} Hz",
            "inputs": [str(number + 1) for number in range(best.inputs)],
        }
        for name, (best, *_) in _cards(_entries(api)).items()
    ]


def find_card(api: Any, wanted: str, *, exactly: bool) -> tuple[str, list[Entry]]:
    """The card's full name, and its entries, best first. "NAME, INTERFACE" picks one entry."""
    entries = _entries(api)
    cards = _cards(entries)
    single = {f"{entry.name}, {entry.interface}": [entry] for entry in entries}
    single |= {f"{name}, {x.interface}": [x] for name, own in cards.items() for x in own}
    for choices in (cards, single):
        if wanted in choices:
            return wanted, choices[wanted]
    if exactly:
        found = []
    elif wanted:
        found = _fitting(cards, wanted) or _fitting(single, wanted)
    else:
        defaults = [api.default.device["input"]]
        defaults += [interface["default_input_device"] for interface in api.query_hostapis()]
        found = [x for i in defaults for x in cards.items() if i in (e.index for e in x[1])][:1]
    if not found:
        raise DeviceError(f"There is no sound card {wanted or 'with an input'}", LISTED)
    if len({own[0] for _, own in found}) > 1:
        raise DeviceError(f"Several sound cards fit {wanted!r}", LISTED)
    return found[0]


def _fitting(choices: dict[str, list[Entry]], part: str) -> list[tuple[str, list[Entry]]]:
    return [(name, own) for name, own in choices.items() if part.casefold() in name.casefold()]


def _entries(api: Any) -> list[Entry]:
    return [
        Entry(
            card["index"],
            card["name"],
            api.query_hostapis(card["hostapi"])["name"],
            card["max_input_channels"],
            card["default_samplerate"],
        )
        for card in api.query_devices()
        if card["max_input_channels"]
    ]


def _cards(entries: list[Entry]) -> dict[str, list[Entry]]:
    cards: dict[str, list[Entry]] = {}

    def add(name: str, entry: Entry) -> None:
        names = (name if number == 1 else f"{name} #{number}" for number in count(1))
        cards[next(free for free in names if free not in cards)] = [entry]

    for interface in _WINDOWS:
        earlier = list(cards.values())
        for entry in (entry for entry in entries if entry.interface == interface):
            letters = _MME_LETTERS if interface == _MME else None
            same = [own for own in earlier if own[0].name[:letters].strip() == entry.name.strip()]
            mapper = interface == _MME and entry.name.endswith(" - Input")  # the default's alias
            if len(same) == 1:  # of twins, nobody can tell which this is
                same[0].append(entry)
            elif not same and not mapper and (interface in _WINDOWS[:2] or not earlier):
                add(entry.name, entry)
    others = [entry for entry in entries if entry.interface not in _WINDOWS]
    several = bool(cards) or len({entry.interface for entry in others}) > 1
    for entry in others:
        add(entry.name + f", {entry.interface}" * several, entry)
    return cards
