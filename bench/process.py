"""Run a command as a whole process, and measure it."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from acquisition.errors import ChestspotError


@dataclass(frozen=True)
class Sample:
    time_s: float
    cpu_s: float
    mb: float
    """Resident memory in millions of bytes."""


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    samples: list[Sample]
    """One every 10 ms."""

    @property
    def peak_mb(self) -> float:
        return round(max((sample.mb for sample in self.samples), default=math.nan), 0)


def run_chestspot(*arguments: object, one_core: bool = False) -> Run:
    return run_python("-m", "chestspot", *arguments, one_core=one_core)


def run_python(*arguments: object, one_core: bool = False) -> Run:
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    with tempfile.TemporaryDirectory(prefix="chestspot-") as folder:
        output, errors = Path(folder, "output"), Path(folder, "errors")
        with output.open("wb") as stdout, errors.open("wb") as stderr:
            started_s = time.perf_counter()
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            ) as child:
                samples = list(_watch(child, one_core))
            seconds = time.perf_counter() - started_s
        if child.returncode:
            said = errors.read_text("utf-8", "replace").strip().rpartition("\n")[2]
            raise ChestspotError(f"`{' '.join(command[3:6])}` failed and is not measured. {said}")
        return Run(output.read_text("utf-8"), seconds, samples)


def _watch(child: "subprocess.Popen[bytes]", one_core: bool) -> Iterator[Sample]:
    while True:
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            if psutil.WINDOWS:  # a virtual environment's python.exe starts the real one
                process = next(iter(process.children()), process)
            if one_core and hasattr(process, "cpu_affinity"):  # macOS has none
                process.cpu_affinity(process.cpu_affinity()[:1])
            if mb := process.memory_info().rss / 1e6:
                yield Sample(time.perf_counter(), sum(process.cpu_times()[:2]), mb)
        with suppress(subprocess.TimeoutExpired):
            child.wait(0.01)
            return
