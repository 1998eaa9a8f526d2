"""The `recording` object of summary.json and of `chestspot info`."""

from typing import Any

from acquisition.night.channels import ChannelChoice
from acquisition.recording import Recording


def describe(recording: Recording, choice: ChannelChoice, *, every_channel: bool) -> dict[str, Any]:
    others = [path.name for path in recording.other_files]
    return {
        "file": recording.path.name,
        **({"other_files": others} if others else {}),
        "start": recording.start.isoformat() if recording.start else None,
        "duration_s": round(recording.duration_s, 6),
        "channels": [
            {
                "number": index + 1,
                "name": channel.name,
                "rate_hz": round(channel.rate_hz, 6),
                "role": choice.role(index),
            }
            for index, channel in enumerate(recording.channels)
            if every_channel or choice.role(index)
        ],
    }
