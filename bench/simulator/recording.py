"""A simulated night as a recording, without a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.recording import BLOCK_SAMPLES, Channel, Floats, Recording
from bench.simulator.clips import RATE_HZ
from bench.simulator.sensors import CHANNELS, Sensors


@dataclass(frozen=True, kw_only=True)
class SimulatedRecording(Recording):
    sensors: Sensors

    def blocks(
        self, indices: Sequence[int], *, start_s: float = 0.0, block_samples: int = BLOCK_SAMPLES
    ) -> Iterator[list[Floats]]:
        step_s, end_s = max(1, block_samples // (RATE_HZ * len(CHANNELS))), int(self.duration_s)
        for first_s in range(int(start_s), end_s, step_s):
            block = self.sensors.render(first_s, min(first_s + step_s, end_s))
            yield [block[index] for index in indices]


def as_recording(sensors: Sensors) -> SimulatedRecording:
    return SimulatedRecording(
        path=Path("simulated.edf"),
        channels=tuple(Channel(channel.label, RATE_HZ) for channel in CHANNELS),
        duration_s=sensors.duration_s,
        origin="simulated",
        sensors=sensors,
    )
