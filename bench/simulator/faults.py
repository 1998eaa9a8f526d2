"""Spoil a recording on purpose: a sensor that comes off, or noises in the room."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.recording import BLOCK_SAMPLES, Floats, Recording


@dataclass(frozen=True)
class Patch:
    """Samples at the channel's own rate, which replace the signal or are added to it."""

    channel: int
    onset_s: float
    samples: Floats
    replaces: bool = False


@dataclass(frozen=True, kw_only=True)
class _Patched(Recording):
    source: Recording
    patches: Sequence[Patch]

    def blocks(
        self, indices: Sequence[int], *, start_s: float = 0.0, block_samples: int = BLOCK_SAMPLES
    ) -> Iterator[list[Floats]]:
        done = {index: round(int(start_s) * self.channels[index].rate_hz) for index in indices}
        for block in self.source.blocks(indices, start_s=int(start_s), block_samples=block_samples):
            for index, samples in zip(indices, block, strict=True):
                for patch in self.patches:
                    if patch.channel == index:
                        offset = round(patch.onset_s * self.channels[index].rate_hz) - done[index]
                        _apply(patch, samples, offset)
                done[index] += len(samples)
            yield block


def patched(source: Recording, patches: Sequence[Patch]) -> Recording:
    return _Patched(
        path=source.path,
        channels=source.channels,
        duration_s=source.duration_s,
        source=source,
        patches=patches,
    )


def sensor_off(
    source: Recording, channel: int, onset_s: float, duration_s: float, *, hiss: float
) -> Patch:
    """White noise with the standard deviation `hiss` in place of the signal; zeros if that is 0."""
    size = round(duration_s * source.channels[channel].rate_hz)
    noise = np.random.default_rng([channel, size]).standard_normal(size, np.float32)
    return Patch(channel, onset_s, hiss * noise, replaces=True)


def _apply(patch: Patch, samples: Floats, offset: int) -> None:
    first, end = max(0, offset), min(len(samples), offset + len(patch.samples))
    if first < end:
        kept = 0 if patch.replaces else samples[first:end]
        samples[first:end] = kept + patch.samples[first - offset : end - offset]
