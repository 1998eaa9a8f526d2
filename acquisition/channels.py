"""Choose the sound and the bending channel: as asked, by label, or by content."""

import re
from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.recording import Floats, Recording

MIN_RATE_HZ = {"sound": 400.0, "bend": 1.0}
"""Breath sound starts at 100 Hz; breathing itself needs a few samples a breath."""

# Best first. A label that fits both roles, such as "Chest mic", is sound.
_LABELS = {
    "sound": (
        r"^sound$",
        r"steth|\bpcg\b|phono|sound",
        r"trach",
        r"\bmi[ck]\b|\bmi[ck]ro(ph|f|\b)|audio|\bton\b",
        r"snor|schnarch|ronfl",
    ),
    "bend": (r"^bend$", r"bend|magnetostr", r"\bthor|\btho\b|\bthx\b|chest|brust|rib ?cage"),
}
_OTHER_SIGNALS = r"\b(e[ckemo]g|temp\w*|pos\w*)\b"
_NO_LABEL = r"((ch|chan|channel|kanal|sig|signal|ai|in|input|track) ?\d*|\d*)"

_EXCERPTS = 8
_EXCERPT_S = 20.0
_BEND_SLOWNESS_DB = 0.0
"""A channel whose power under 1 Hz exceeds its audible power by this much is a bending signal.

Real stethoscope and room recordings lie under -18 dB.
"""


@dataclass(frozen=True)
class ChannelChoice:
    """Indices into `Recording.channels`; None for a role that no channel takes."""

    sound: int | None
    bend: int | None

    def role(self, index: int) -> str | None:
        return {self.sound: "sound", self.bend: "bend"}.get(index)


def choose_channels(
    recording: Recording, *, sound: str | int | None = None, bend: str | int | None = None
) -> ChannelChoice:
    """Settle both roles. Each request is a name, a number from 1, "none", or None to search."""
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
    for search in (_by_label, _by_content):
        for role in requests:
            if role not in chosen:
                free = [
                    index
                    for index, channel in enumerate(recording.channels)
                    if index not in chosen.values() and channel.rate_hz >= MIN_RATE_HZ[role]
                ]
                if (found := search(recording, role, free)) is not None:
                    chosen[role] = found
    return ChannelChoice(chosen.get("sound"), chosen.get("bend"))


def list_channels(recording: Recording) -> str:
    """The file's channels on one line, for an error message."""
    return ", ".join(
        f"{number} {channel.name!r} ({channel.rate_hz:g} Hz)"
        for number, channel in enumerate(recording.channels, start=1)
    )


def _requested(recording: Recording, role: str, request: str | int) -> int | None:
    text = str(request).strip().casefold()
    matches = [i for i, channel in enumerate(recording.channels) if channel.name.casefold() == text]
    if not matches or isinstance(request, int):
        if text == "none":
            return None
        matches = [i for i in range(len(recording.channels)) if str(i + 1) == text]
    if len(matches) != 1:
        problem = "more than one channel" if matches else "no channel"
        raise ChestspotError(
            f"{recording.path} has {problem} {request!r}. For --{role}, give a number or a name "
            f"from: {list_channels(recording)}."
        )
    channel = recording.channels[matches[0]]
    if channel.rate_hz < MIN_RATE_HZ[role]:
        raise ChestspotError(
            f"Channel {channel.name!r} is sampled at {channel.rate_hz:g} Hz, and --{role} needs "
            f"{MIN_RATE_HZ[role]:g} Hz or more. Choose from: {list_channels(recording)}."
        )
    return matches[0]


def _words(recording: Recording, index: int) -> str:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", recording.channels[index].name)
    return re.sub(r"[\W_]+", " ", name).strip().casefold()


def _by_label(recording: Recording, role: str, free: list[int]) -> int | None:
    excluded = "|".join([_OTHER_SIGNALS, *(_LABELS["sound"] if role == "bend" else ())])
    for pattern in _LABELS[role]:
        for index in free:
            words = _words(recording, index)
            if re.search(pattern, words) and not re.search(excluded, words):
                return index
    return None


def _by_content(recording: Recording, role: str, free: list[int]) -> int | None:
    """The first unlabelled channel that is as slow or as fast as the role; hiss comes last."""
    unlabelled = [index for index in free if re.fullmatch(_NO_LABEL, _words(recording, index))]
    contents = {index: _content(recording, index) for index in unlabelled}
    for wanted in (role, "hiss") if role == "sound" else (role,):
        for index in unlabelled:
            if contents[index] == wanted:
                return index
    # Excerpts can miss the signal. A file of nothing but flat channels is read in full as sound.
    all_flat = list(contents.values()) == ["flat"] * len(recording.channels)
    return 0 if role == "sound" and all_flat else None


def _content(recording: Recording, index: int) -> str:
    """What excerpts of a channel hold: "bend", "sound", "hiss" or "flat"."""
    rate_hz = recording.channels[index].rate_hz
    kinds = []
    for start_s in np.arange(0, recording.duration_s, max(recording.duration_s / _EXCERPTS, 20)):
        samples = _excerpt(recording, index, start_s)
        if len(samples) > 1 and np.isfinite(samples).all() and np.ptp(samples) > 0:
            levels = [part.std() for part in np.array_split(samples, len(samples) // 2000 + 1)]
            if _slowness_db(samples - samples.mean(), rate_hz) > _BEND_SLOWNESS_DB:
                kinds.append("bend")
            else:
                kinds.append("sound" if max(levels) > 1.3 * min(levels) else "hiss")
    # A sensor that came off leaves hiss, which says nothing of what it was.
    live = [kind for kind in kinds if kind != "hiss"] or kinds or ["flat"]
    return max(live, key=live.count)


def _slowness_db(samples: Floats, rate_hz: float) -> float:
    """Power from 0.05 to 1 Hz over that from 10 Hz up, less mains hum."""
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    hertz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    hum = (np.abs((hertz + 25) % 50 - 25) < 1) | (np.abs((hertz + 30) % 60 - 30) < 1)
    slow = power[(hertz >= 0.05) & (hertz <= 1)].sum()
    fast = power[(hertz >= min(10, rate_hz / 2)) & ~hum].sum()
    return float(10 * np.log10((slow + 1e-30) / (fast + 1e-30)))


def _excerpt(recording: Recording, index: int, start_s: float) -> Floats:
    wanted = round(_EXCERPT_S * recording.channels[index].rate_hz)
    parts: list[Floats] = [np.empty(0)]
    for (block,) in recording.blocks([index], start_s=start_s):
        parts.append(block)
        if sum(map(len, parts)) >= wanted:
            break
    return np.concatenate(parts)[:wanted]
