"""From `--device` to a source."""

from functools import partial
from pathlib import Path
from typing import Any

from acquisition.devices.ni import NiSource
from acquisition.devices.ni_driver import list_daqs
from acquisition.devices.replay import ReplaySource
from acquisition.devices.settings import DeviceSettings
from acquisition.devices.sound_card import SoundCardSource, list_sound_cards
from acquisition.devices.source import Source
from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import ChannelChoice, choose_channels
from bench.breath_hold.protocol import Step

_KINDS = "ni:NAME, sound:NAME, sim or replay:FILE"
_SIMULATED_S = 3600
"""A longer recording repeats this much, which keeps its memory small."""


def open_source(
    settings: DeviceSettings, *, fast: bool, seed: int, steps: list[Step] | None = None
) -> Source:
    """With `steps`, the simulator is a volunteer who follows them."""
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
        return _simulator(name, settings, fast, seed, steps)
    if kind == "replay" and name:
        settings.allow_only(("sound", "bend"), "a replay")
        recording = open_recording(name)
        choice = choose_channels(recording, sound=settings.sound, bend=settings.bend)
        return ReplaySource(recording, choice, name=f"replay:{Path(name).name}", fast=fast)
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


def _simulator(
    preset: str, settings: DeviceSettings, fast: bool, seed: int, steps: list[Step] | None
) -> Source:
    from bench.breath_hold.volunteer import simulated_volunteer
    from bench.simulator.night import simulate_night
    from bench.simulator.recording import as_recording
    from bench.simulator.sensors import CHANNELS

    settings.allow_only((), "the simulator")
    if steps:
        sensors = simulated_volunteer(steps, seed)
    else:
        sensors = simulate_night(
            preset=preset or "moderate", duration_s=_SIMULATED_S, seed=seed
        ).sensors
    recording, name = as_recording(sensors), f"{settings.device}, seed {seed}"
    return ReplaySource(
        recording, ChannelChoice(0, 1), name=name, fast=fast, repeat=True, channels=CHANNELS
    )
