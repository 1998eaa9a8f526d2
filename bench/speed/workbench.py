"""The folder in which speed is measured, and the simulated night that the groups share."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bench.simulator.files import write_night
from bench.simulator.night import simulate_night


@dataclass(frozen=True)
class Workbench:
    folder: Path
    duration_s: int

    @cached_property
    def night(self) -> Path:
        """A severe night of two channels at 4 kHz."""
        night = simulate_night(preset="severe", duration_s=self.duration_s, seed=0)
        return write_night(night, self.folder / "night.edf")[0]
