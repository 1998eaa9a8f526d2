"""What a running recording costs, and how its monitor keeps up."""

import json
from collections.abc import Iterator
from pathlib import Path

from bench.figure import Figure
from bench.process import Run, run_chestspot, run_python
from bench.speed.workbench import Workbench


def recorder_figures(bench: Workbench) -> Iterator[Figure]:
    path = bench.folder / "recorded.edf"
    # A replay, since the simulator's own memory is no part of a recording.
    long = Workbench(bench.folder / "twelve-hours", 12 * 3600)
    long.folder.mkdir()
    fast = run_chestspot("record", path, "--device", f"replay:{long.night}", "--fast")
    long.night.unlink()
    path.unlink()
    early_mb = max(sample.mb for sample in fast.samples[: len(fast.samples) // 3])
    yield Figure("Recording 12 h at full speed, MB", "simulated", fast.peak_mb, high=200)
    yield Figure(
        "Its growth after the first third, MB",
        "simulated",
        max(0, fast.peak_mb - early_mb),
        high=10,
    )
    live = _in_real_time(path, bench.night)
    yield Figure("Recording in real time, % of a core", "simulated", _core_share(live), high=5)
    yield Figure("Its memory, MB", "simulated", live.peak_mb, high=200)
    wide, flags = bench.folder / "wide.edf", ("--sound-rate", 44_100, "--aux", "Pes=Pes")
    run_chestspot("record", wide, "--device", "sim", "--fast", "--duration", "6min", *flags)
    live = _in_real_time(path, wide, *flags)
    wide.unlink()
    share = _core_share(live)
    yield Figure("Recording at 44.1 kHz with a pressure, % of a core", "simulated", share, high=10)
    yield Figure("Its memory at 44.1 kHz, MB", "simulated", live.peak_mb, high=200)
    yield from _sound_card_figures(path, bench.night)


def _sound_card_figures(path: Path, night: Path) -> Iterator[Figure]:
    flags = ("--device", "sound", "--duration", "5min")
    live = run_python("-m", "bench.speed.slow_card", night, "record", path, *flags)
    path.unlink()
    share = _core_share(live)
    yield Figure("Recording a slow sound card at 48 kHz, % of a core", "simulated", share, high=5)
    yield Figure("Its memory with the sound card, MB", "simulated", live.peak_mb, high=200)


def _in_real_time(path: Path, source: Path, *flags: object) -> Run:
    run = run_chestspot(
        "record", path, "--device", f"replay:{source}", "--duration", "5min", *flags
    )
    path.unlink()
    return run


def _core_share(run: Run) -> float:
    """The status line analyses the last four minutes, so its cost is full only after them."""
    first, *_, last = (x for x in run.samples if 5 < run.samples[-1].time_s - x.time_s < 55)
    return 100 * (last.cpu_s - first.cpu_s) / (last.time_s - first.time_s)


def monitor_figures(bench: Workbench) -> Iterator[Figure]:
    measured = json.loads(run_python("-m", "chestspot.desktop.timing", "monitor").output)
    yield Figure("Monitor, frames a second", "simulated", measured["frames_per_s"], low=20)
    yield Figure("A hold is on its screen after, s", "simulated", measured["flagged_s"], high=13)
