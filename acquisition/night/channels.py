"""Choose the sound and the bending channel: as asked, by label, or by content.

Also find an oximeter's channel, and those of a PSG that the review shows.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from acquisition.errors import ChestspotError
from acquisition.night import channel_labels as labels
from acquisition.night.channel_content import contents, holds_saturation, movement_steps
from acquisition.recording import Recording

MIN_RATE_HZ = {"sound": 400.0, "bend": 1.0}
"""Breath sound starts at 100 Hz; breathing itself needs a few samples a breath."""

_FEW_STEPS = 50
"""A chest channel whose breaths span fewer digital steps is coarse. One synthetic belt, rounded
ever more coarsely, kept its RDI down to 52 steps and lost it at 31. 48 real belts span over 300."""
_CLEARLY_FINER = 2
"""A coarse channel gives way to one with over this many times its steps. Chosen by hand."""

_MOST_AIRFLOWS = 2
"""A PSG has a thermistor and a nasal pressure."""

_SEARCHED_CHANNELS = 16
"""Of a file without labels, only so many channels are searched by content."""


@dataclass(frozen=True)
class ChannelChoice:
    """Indices into `Recording.channels`; None for a role that no channel takes."""

    sound: int | None
    bend: int | None
    rivals: tuple[int, ...] = field(default=(), compare=False)
    """The channels that could each be the chest, where none is taken for that reason."""
    snores: int | None = field(default=None, compare=False)
    """A snore channel that was passed over, where that left no sound."""

    def role(self, index: int) -> str | None:
        return {self.sound: "sound", self.bend: "bend"}.get(index)


@dataclass(frozen=True)
class PsgChannels:
    """The channels from which a PSG's respiratory events are scored, as indices."""

    breathing: tuple[int, ...]
    """Airflow, then the chest belt and the abdominal belt."""
    spo2: int | None

    @property
    def all(self) -> tuple[int, ...]:
        return self.breathing if self.spo2 is None else (*self.breathing, self.spo2)


def choose_channels(
    recording: Recording, *, sound: str | int | None = None, bend: str | int | None = None
) -> ChannelChoice:
    """Settle both roles. Each request is a name, a number from 1, "none", or None to search.

    A snore channel is silent between snores, so it is the sound only on request.
    """
    requests = {"sound": sound, "bend": bend}
    chosen = {
        role: _requested(recording, role, request)
        for role, request in requests.items()
        if request is not None
    }
    if chosen.get("sound") is not None and chosen.get("sound") == chosen.get("bend"):
        raise ChestspotError(
            "The same channel is given for sound and for bending. Give each its own, or 'none'."
        )

    def free(role: str) -> list[int]:
        return [
            index
            for index, channel in enumerate(recording.channels)
            if index not in chosen.values() and channel.rate_hz >= MIN_RATE_HZ[role]
        ]

    snores = None
    if "sound" not in chosen and (named := _labelled_sound(recording, free("sound"))):
        if _is_snore_channel(recording, named[0]):
            # The file is a PSG's, so a channel without a label is no microphone either.
            chosen["sound"], snores = None, named[0]
        else:
            chosen["sound"] = named[0]
    if "bend" not in chosen and (named := _labelled_chest(recording, free("bend"))):
        chosen["bend"] = _best_chest(recording, named)

    kinds: dict[int, str] = {}
    rivals: list[int] = []
    for role in (role for role in requests if role not in chosen):
        found = _by_content(recording, role, free(role), kinds)
        if role == "bend" and len(found) > 1:
            rivals = found
        elif found:
            chosen[role] = found[0]
    return ChannelChoice(chosen.get("sound"), chosen.get("bend"), tuple(rivals), snores)


def choice_warnings(recording: Recording, choice: ChannelChoice) -> Iterator[str]:
    """Warn of a snore channel, taken or passed over, and of a coarse raw belt."""
    if choice.snores is not None:
        yield snores_passed_over(recording, choice.snores)
    if choice.sound is not None and _is_snore_channel(recording, choice.sound):
        yield (
            f"The sound is the snore channel {recording.channels[choice.sound].name!r}. If it "
            "carries only snores, quiet breathing between them counts as apneas, and the RDI is "
            "too high. Compare the result with that of --sound none."
        )
    if choice.bend is not None:
        chest = recording.channels[choice.bend]
        is_raw = labels.is_raw_belt(labels.spoken_label(chest))
        if is_raw and 0 < (steps := movement_steps(recording, choice.bend)) < _FEW_STEPS:
            yield (
                f"The breaths in {chest.name!r} span only about {steps:.0f} digital steps, so "
                "events may be missed. If the PSG has a processed chest belt, use that."
            )


def snores_passed_over(recording: Recording, index: int) -> str:
    """Say why a snore channel is not the sound, and how to make it that."""
    return (
        f"Channel {index + 1}, {recording.channels[index].name!r}, is passed over as sound: a "
        "snore channel carries only snores, so quiet breathing would count as apneas. If it does "
        f"hold the sound of every breath, name it with --sound {index + 1}."
    )


def ask_for_bend(recording: Recording, choice: ChannelChoice) -> str:
    return (
        f"Channels {' and '.join(str(index + 1) for index in choice.rivals)} of {recording.path} "
        "could each be the chest, and no label tells which. Name one with --bend, or give --bend "
        f"none. It has: {list_channels(recording)}."
    )


def choose_bend(recording: Recording, request: str | int | None) -> int:
    """The chest channel of a file that is given for it. A lone channel needs no label."""
    if request is None and len(recording.channels) == 1:
        request = 1
    index = choose_channels(recording, sound="none", bend=request).bend
    if index is None:
        raise ChestspotError(
            f"No channel of {recording.path} is chosen or recognised as a chest channel. Name one "
            f"with --bend, from: {list_channels(recording)}."
        )
    return index


def choose_spo2(recording: Recording, request: str | int | None) -> int:
    """The oximeter's channel: as asked, or the one that is most surely labelled so.

    A lone channel needs no label, if its values are those of a saturation.
    """
    labelled = _labelled_spo2(recording)
    if request is None and len(labelled) == 1:
        return labelled[0]
    if request is None and len(recording.channels) == 1 and holds_saturation(recording, 0):
        return 0
    if request is None or (index := _requested(recording, "spo2", request)) is None:
        raise ChestspotError(
            f"{recording.path} has {'more than one' if labelled else 'no'} channel labelled SpO2. "
            f"Name one with --spo2, from: {list_channels(recording)}."
        )
    return index


def find_psg_channels(recording: Recording) -> PsgChannels:
    """Find a PSG's airflow, belts and SpO2 by their labels."""
    names = [labels.spoken_label(channel) for channel in recording.channels]
    free = [index for index, name in enumerate(names) if labels.may_be_breathing(name)]
    chests = _labelled_chest(recording, free)
    chest = [_best_chest(recording, chests)] if chests else []
    abdomens = [index for index in free if labels.names_abdomen(names[index])]
    abdomen = sorted(abdomens, key=lambda index: labels.is_raw_belt(names[index]))[:1]
    airflow = [index for index in free if labels.names_airflow(names[index])][:_MOST_AIRFLOWS]
    spo2 = next(iter(_labelled_spo2(recording)), None)
    breathing = dict.fromkeys([*airflow, *chest, *abdomen])
    return PsgChannels(tuple(index for index in breathing if index != spo2), spo2)


def choose_shown(recording: Recording, requests: Sequence[str]) -> tuple[int, ...]:
    """The channels of a PSG that the user names: each by its name, or its number from 1."""
    found = dict.fromkeys(_requested(recording, "psg-channel", request) for request in requests)
    return tuple(index for index in found if index is not None)


def names_spo2(label: str) -> bool:
    """Tell whether a label may name the saturation."""
    return labels.spo2_fit(label) > 0


def list_channels(recording: Recording) -> str:
    """The file's channels on one line, for an error message."""
    return ", ".join(
        f"{number} {channel.name!r} ({channel.rate_hz:g} Hz)"
        for number, channel in enumerate(recording.channels, start=1)
    )


def _requested(recording: Recording, role: str, request: str | int) -> int | None:
    text = str(request).strip().casefold()
    names = [(c.name.casefold(), (c.label or c.name).casefold()) for c in recording.channels]
    matches = [index for index, own in enumerate(names) if text in own]
    if not matches or isinstance(request, int):
        if text == "none":
            return None
        matches = [i for i in range(len(recording.channels)) if str(i + 1) == text]
    if len(matches) != 1:
        problem = "more than one channel" if matches else "no channel"
        is_file = re.search(r"\.[a-z]{3,4}$", text) and role != "sound"
        raise ChestspotError(
            f"{recording.path} has {problem} {request!r}. For --{role}, give a number or a name "
            f"from: {list_channels(recording)}."
            + f" A file goes with --{role}-file."
            * bool(is_file)
        )
    channel = recording.channels[matches[0]]
    if channel.rate_hz < MIN_RATE_HZ.get(role, 0):
        raise ChestspotError(
            f"Channel {channel.name!r} is sampled at {channel.rate_hz:g} Hz, and --{role} needs "
            f"{MIN_RATE_HZ[role]:g} Hz or more. Choose from: {list_channels(recording)}."
        )
    return matches[0]


def _is_snore_channel(recording: Recording, index: int) -> bool:
    return labels.names_snores(labels.spoken_label(recording.channels[index]))


def _labelled_sound(recording: Recording, free: list[int]) -> list[int]:
    """List the channels that are labelled as sound, the best first and snore channels last."""
    fits = {i: labels.role_fit(labels.spoken_label(recording.channels[i]), "sound") for i in free}
    return sorted(filter(fits.get, free), key=lambda i: (_is_snore_channel(recording, i), -fits[i]))


def _labelled_chest(recording: Recording, free: list[int]) -> list[int]:
    """List the channels that are labelled as the chest, the best label first.

    What is derived from a belt is listed only where there is nothing else.
    """
    names = {index: labels.spoken_label(recording.channels[index]) for index in free}
    chests = [index for index in free if labels.role_fit(names[index], "bend")]
    belts = [index for index in chests if not labels.is_derived_from_belt(names[index])]
    return sorted(belts or chests, key=lambda index: labels.belt_order(names[index]))


def _best_chest(recording: Recording, named: list[int]) -> int:
    """Take the first that is not coarse, flat or mere noise beside a clearly better one."""
    if len(named) == 1:
        return named[0]
    steps = {index: movement_steps(recording, index) for index in named[:_SEARCHED_CHANNELS]}
    enough = min(_FEW_STEPS, max(steps.values()) / _CLEARLY_FINER)
    return next(index for index in steps if steps[index] >= enough)


def _labelled_spo2(recording: Recording) -> list[int]:
    """Where a label such as "O2" could be an EEG lead or a gas, the values decide."""
    names = [channel.label or channel.name for channel in recording.channels]
    return [
        index
        for index in labels.best_spo2(names)
        if labels.spo2_fit(names[index]) > labels.ONLY_OXYGEN or holds_saturation(recording, index)
    ]


def _by_content(
    recording: Recording, role: str, free: list[int], kinds: dict[int, str]
) -> list[int]:
    """The unlabelled channels that are as slow or as fast as the role; hiss comes last.

    A name such as "Resp" goes before none. `kinds` keeps what was found for the other role.
    """
    names = {index: labels.spoken_label(recording.channels[index]) for index in free}
    unlabelled = [i for i in free if role == "bend" and labels.names_breathing(names[i])]
    unlabelled = (unlabelled or [i for i in free if not names[i]])[:_SEARCHED_CHANNELS]
    kinds |= contents(recording, [index for index in unlabelled if index not in kinds])
    for wanted in (role, "rumble", "hiss") if role == "sound" else (role, "rumble"):
        if found := [index for index in unlabelled if kinds[index] == wanted]:
            return found
    # Excerpts can miss the signal. A file of nothing but flat channels is read in full as sound.
    all_flat = [kinds[index] for index in unlabelled] == ["flat"] * len(recording.channels)
    return [0] * (role == "sound" and all_flat)
