"""A recording as a source, at the pace of a device or as fast as it is read."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from acquisition.devices.rate import RateChanger
from acquisition.devices.source import RATE_HZ, READ_S, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.formats.edf.writer import OutputChannel
from acquisition.night.channels import ChannelChoice, list_channels
from acquisition.recording import Floats, Recording

_BLOCK_S = 10


class ReplaySource(Source):
    live = False

    def __init__(
        self,
        recording: Recording,
        choice: ChannelChoice,
        *,
        name: str,
        fast: bool,
        repeat: bool = False,
        channels: Sequence[OutputChannel] | None = None,
    ) -> None:
        """Without `channels`, the recording is read once beforehand, to find a range that fits."""
        roles = {"Sound": choice.sound, "Bend": choice.bend}
        self._used = {label: index for label, index in roles.items() if index is not None}
        if not self._used:
            raise ChestspotError(
                f"{recording.path} has no channel that is recognised as sound or bending. Name one "
                f"with --sound or --bend from: {list_channels(recording)}."
            )
        self._recording, self._fast, self._repeat = recording, fast, repeat
        self._setup = Setup(
            name,
            RATE_HZ,
            tuple(channels or self._fitted()),
            recording.warnings,
            bool(recording.origin),
        )

    def start(self) -> Setup:
        self._parts, self._due_s = self._cut(), time.monotonic()
        return self._setup

    def read(self) -> Floats | None:
        part = next(self._parts, None)
        if part is not None and not self._fast:
            self._due_s += part.shape[1] / RATE_HZ
            time.sleep(max(0.0, self._due_s - time.monotonic()))
        return part

    def stop(self) -> None:
        self._parts = iter(())

    def _fitted(self) -> Iterator[OutputChannel]:
        peaks = np.zeros(len(self._used))
        for block in self._recording.blocks(list(self._used.values())):
            peaks = np.maximum(peaks, [np.abs(x[np.isfinite(x)]).max(initial=0) for x in block])
        ranges = [step * 10.0**power for power in range(-3, 6) for step in (1, 2, 5)]
        for (label, index), peak in zip(self._used.items(), peaks, strict=True):
            if not (peak == 0 or 1e-5 < peak <= ranges[-1]):
                raise ChestspotError(
                    f"{self._recording.path} reaches {peak:g}, which an EDF header cannot express. "
                    "Export it in another unit."
                )
            full_scale = next(x for x in ranges if peak <= x * (1 + 1e-6))
            channel = self._recording.channels[index]
            source = f"{channel.name}, {channel.rate_hz:g} Hz"
            yield OutputChannel(label, "a.u.", full_scale, source)

    def _cut(self) -> Iterator[Floats]:
        size = round((1 if self._fast else READ_S) * RATE_HZ)
        pending: list[Floats] = [np.empty(0, np.float32)] * len(self._used)
        for block in self._at_file_rate():
            pending = [np.concatenate(pair) for pair in zip(pending, block, strict=True)]
            ready = min(map(len, pending))
            for first in range(0, ready, size):
                yield np.stack([x[first : min(first + size, ready)] for x in pending])
            pending = [x[ready:] for x in pending]

    def _at_file_rate(self) -> Iterator[list[Floats]]:
        indices, channels = list(self._used.values()), self._recording.channels
        changers = [RateChanger(channels[index].rate_hz) for index in indices]
        size = round(_BLOCK_S * sum(channel.rate_hz for channel in channels))
        while True:
            for block in self._recording.blocks(indices, block_samples=size):
                yield [changer.push(x) for changer, x in zip(changers, block, strict=True)]
            if not self._repeat:
                break
        yield [changer.finish() for changer in changers]
