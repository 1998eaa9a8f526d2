"""A recording as a source, at the pace of a device or as fast as it is read."""

import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from acquisition.devices.aux_inputs import AuxInput, plain_unit
from acquisition.devices.rate import RateChanger
from acquisition.devices.source import RATE_HZ, READ_S, Setup, Source
from acquisition.errors import ChestspotError
from acquisition.formats.calibration import read_calibration
from acquisition.formats.edf.writer import OutputChannel
from acquisition.night.channels import ChannelChoice, list_channels
from acquisition.recording import Floats, Recording

_BLOCK_SAMPLES = 10 * RATE_HZ
"""Of each channel, after resampling."""


def find_channel(recording: Recording, aux: AuxInput) -> int:
    for index, channel in enumerate(recording.channels):
        if aux.input.casefold() in (channel.name.casefold(), str(index + 1)):
            return index
    raise ChestspotError(
        f"{recording.path} has no channel {aux.input!r}. For --aux, give a number or a name from: "
        f"{list_channels(recording)}."
    )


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
        aux: Mapping[AuxInput, int] | None = None,
        sound_rate_hz: int = RATE_HZ,
    ) -> None:
        """`channels` has the sensors', then those of `aux`. Without it, the recording is read
        once beforehand, to find ranges that fit."""
        roles = {"Sound": choice.sound, "Bend": choice.bend}
        sensors = {label: index for label, index in roles.items() if index is not None}
        if not sensors:
            raise ChestspotError(
                f"{recording.path} has no channel that is recognised as sound or bending. Name one "
                f"with --sound or --bend from: {list_channels(recording)}."
            )
        self._used: dict[str | AuxInput, int] = dict([*sensors.items(), *(aux or {}).items()])
        self._recording, self._repeat, self._rate_hz = recording, repeat, sound_rate_hz
        self.paced = not fast
        fitted = tuple(channels or self._fitted())
        self._setup = Setup(
            device=name,
            rate_hz=sound_rate_hz,
            channels=fitted[: len(sensors)],
            warnings=recording.warnings,
            simulated=bool(recording.origin),
            aux=fitted[len(sensors) :],
            sound_rate_hz=sound_rate_hz,
        )

    def start(self) -> Setup:
        self._parts, self._due_s = self._cut(), time.monotonic()
        return self._setup

    def read(self) -> Floats | None:
        part = next(self._parts, None)
        if part is not None and self.paced:
            self._due_s += part.shape[1] / self._rate_hz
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
            unit = plain_unit(read_calibration(self._recording, index).unit) or "a.u."
            if isinstance(label, AuxInput):
                yield label.channel(source, reach=full_scale if peak else 1, unit=unit)
            else:
                yield OutputChannel(label, unit, full_scale, source)

    def _cut(self) -> Iterator[Floats]:
        size = round((READ_S if self.paced else 1) * self._rate_hz)
        pending: list[Floats] = [np.empty(0, np.float32)] * len(self._used)
        for block in self._at_file_rate():
            pending = [
                np.concatenate([old, use.physical(new) if isinstance(use, AuxInput) else new])
                for use, old, new in zip(self._used, pending, block, strict=True)
            ]
            ready = min(map(len, pending))
            for first in range(0, ready, size):
                yield np.stack([x[first : min(first + size, ready)] for x in pending])
            pending = [x[ready:] for x in pending]

    def _at_file_rate(self) -> Iterator[list[Floats]]:
        indices, channels = list(self._used.values()), self._recording.channels
        changers = [RateChanger(channels[index].rate_hz, self._rate_hz) for index in indices]
        size = round(_BLOCK_SAMPLES / self._rate_hz * sum(x.rate_hz for x in channels))
        while True:
            for block in self._recording.blocks(indices, block_samples=size):
                yield [changer.push(x) for changer, x in zip(changers, block, strict=True)]
            if not self._repeat:
                break
        yield [changer.finish() for changer in changers]
