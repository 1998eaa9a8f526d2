"""Run a command as a whole process, and measure it."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from acquisition.errors import ChestspotError


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    peak_mb: float
    """Resident memory of the largest process in millions of bytes, sampled every 10 ms."""


def run_chestspot(*arguments: object, one_core: bool = False) -> Run:
    return run_python("-m", "chestspot", *arguments, one_core=one_core)


def run_python(*arguments: object, one_core: bool = False) -> Run:
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    with tempfile.TemporaryDirectory(prefix="chestspot-") as folder:
        output, errors = Path(folder, "output"), Path(folder, "errors")
        with output.open("wb") as stdout, errors.open("wb") as stderr:
            started_s = time.perf_counter()
            with subprocess.Popen(command, stdout=stdout, stderr=stderr) as child:
                peak = _watch(child, one_core)
            seconds = time.perf_counter() - started_s
        if child.returncode:
            said = errors.read_text("utf-8", "replace").strip().rpartition("\n")[2]
            raise ChestspotError(f"`{' '.join(command[3:6])}` failed and is not measured. {said}")
        return Run(output.read_text("utf-8"), seconds, round(peak / 1e6))


def _watch(child: "subprocess.Popen[bytes]", one_core: bool) -> int:
    peak = 0
    while True:
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            # On Windows, a virtual environment's python.exe starts the real one.
            for member in (process, *(process.children() if psutil.WINDOWS else ())):
                if one_core and hasattr(member, "cpu_affinity"):  # macOS has none
                    member.cpu_affinity(member.cpu_affinity()[:1])
                peak = max(peak, member.memory_info().rss)
        with suppress(subprocess.TimeoutExpired):
            child.wait(0.01)
            return peak
