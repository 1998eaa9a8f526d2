"""From `--device` to a source."""

from functools import partial
from pathlib import Path
from typing import Any

from acquisition.devices.ni import NiSource
from acquisition.devices.ni_driver import list_daqs
from acquisition.devices.pascals import in_pascals
from acquisition.devices.portaudio import list_sound_cards
from acquisition.devices.replay import ReplaySource, find_channel
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.sound_card import SoundCardSource
from acquisition.devices.source import Source
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import choose_channels
from bench.breath_hold.protocol import Step

_KINDS = "ni:NAME, sound:NAME, sim or replay:FILE"


def open_source(
    settings: DeviceSettings, *, fast: bool, seed: int, steps: list[Step] | None = None
) -> Source:
    """With `steps`, the simulator is a volunteer who follows them."""
    return in_pascals(settings, partial(_plain_source, fast=fast, seed=seed, steps=steps))


def _plain_source(
    settings: DeviceSettings, *, fast: bool, seed: int, steps: list[Step] | None
) -> Source:
    if not settings.device:
        raise ChestspotError(f"Give --device {_KINDS}. `chestspot devices` lists them.")
    kind, _, name = settings.device.partition(":")
    if fast and kind in ("ni", "sound"):
        raise ChestspotError("--fast is for the simulator and a replay. Leave it out.")
    if kind == "ni":
        return NiSource(name, settings)
    if kind == "sound":
        return SoundCardSource(name, settings)
    if kind == "sim":
        from chestspot.live.simulated_device import simulated_source

        return simulated_source(name, settings, fast=fast, seed=seed, steps=steps)
    if kind == "replay" and name:
        return _replay(name, settings, fast)
    raise ChestspotError(f"{settings.device!r} is no device. Write {_KINDS}.")


def list_devices(server: str | None) -> tuple[list[dict[str, Any]], list[str]]:
    """All that `--device` can name, and why a kind cannot be listed."""
    devices, warnings = [], []
    for lister in (partial(list_daqs, server), list_sound_cards):
        try:
            devices += lister()
        except ChestspotError as error:
            if server and lister is not list_sound_cards:
                raise
            warnings.append(str(error))
    devices += [
        {"device": "sim", "kind": "a simulated sleeper", "inputs": []},
        {"device": "replay:FILE", "kind": "a recording, played back", "inputs": []},
    ]
    return devices, warnings


def _replay(name: str, settings: DeviceSettings, fast: bool) -> Source:
    settings.allow_only(("sound", "bend", "aux", "sound_rate_hz"), "a replay")
    recording = open_recording(name)
    choice = choose_channels(recording, sound=settings.sound, bend=settings.bend)
    sound = None if choice.sound is None else recording.channels[choice.sound]
    settings.check_sound_rate(sound.rate_hz if sound else None)
    return ReplaySource(
        recording,
        choice,
        name=f"replay:{Path(name).name}",
        fast=fast,
        aux={aux: find_channel(recording, aux) for aux in settings.aux or ()},
        sound_rate_hz=settings.file_sound_hz,
    )
