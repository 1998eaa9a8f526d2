"""Time `chestspot analyze` on a simulated night, as a whole process."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from acquisition.errors import ChestspotError
from bench.simulator.files import write_night
from bench.simulator.night import simulate_night


@dataclass(frozen=True)
class Speed:
    duration_s: int
    analysis_s: float
    peak_memory_mb: float
    """Resident memory in millions of bytes, sampled every 5 ms."""


def measure_speed(duration_s: int, *, progress: Callable[[float], None] | None = None) -> Speed:
    with tempfile.TemporaryDirectory(prefix="chestspot-") as folder:
        path = Path(folder, "night.edf")
        night = simulate_night(preset="severe", duration_s=duration_s, seed=0)
        write_night(night, path, progress=progress)
        command = ["-m", "chestspot", "analyze", str(path), "--out", folder, "--no-report"]
        started_s, peak = time.perf_counter(), 0
        with subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL) as child:
            while child.poll() is None:
                with suppress(psutil.Error):
                    # On Windows, a virtual environment's python.exe starts the real one.
                    process = psutil.Process(child.pid)
                    family = [process, *(process.children() if psutil.WINDOWS else ())]
                    peak = max(peak, *(member.memory_info().rss for member in family))
                time.sleep(0.005)
        if child.returncode:
            raise ChestspotError("The analysis failed, so it was not timed. See the message above.")
        return Speed(duration_s, round(time.perf_counter() - started_s, 2), round(peak / 1e6))
