"""The `recording` object of summary.json and of `chestspot info`."""

from typing import NotRequired, TypedDict

from acquisition.night.channels import ChannelChoice
from acquisition.recording import Recording


class ChannelDescription(TypedDict):
    """One channel, numbered from 1, with the role that it was given."""

    number: int
    name: str
    rate_hz: float
    role: str | None


class _Names(TypedDict):
    file: str
    other_files: NotRequired[list[str]]


class RecordingDescription(_Names):
    """A recording's files, its start and its channels."""

    start: str | None
    duration_s: float
    channels: list[ChannelDescription]


def describe(
    recording: Recording, choice: ChannelChoice, *, every_channel: bool
) -> RecordingDescription:
    """Describe a recording, with all its channels or with those that have a role."""
    names = _Names(file=recording.path.name)
    if recording.other_files:
        names["other_files"] = [path.name for path in recording.other_files]
    return RecordingDescription(
        **names,
        start=recording.start.isoformat() if recording.start else None,
        duration_s=round(recording.duration_s, 6),
        channels=[
            ChannelDescription(
                number=index + 1,
                name=channel.name,
                rate_hz=round(channel.rate_hz, 6),
                role=choice.role(index),
            )
            for index, channel in enumerate(recording.channels)
            if every_channel or choice.role(index)
        ],
    )
