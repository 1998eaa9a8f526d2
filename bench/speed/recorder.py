"""What a running recording costs, and how its monitor keeps up."""

import json
from collections.abc import Iterator

from bench.figure import Figure
from bench.process import run_chestspot, run_python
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
    # The status line analyses the last four minutes, so its cost is full only after them.
    live = run_chestspot("record", path, "--device", f"replay:{bench.night}", "--duration", "5min")
    first, *_, last = (x for x in live.samples if 5 < live.samples[-1].time_s - x.time_s < 55)
    share = 100 * (last.cpu_s - first.cpu_s) / (last.time_s - first.time_s)
    yield Figure("Recording in real time, % of a core", "simulated", share, high=5)


def monitor_figures(bench: Workbench) -> Iterator[Figure]:
    told = json.loads(run_python("-m", "chestspot.desktop.timing", "monitor").output)
    yield Figure("Monitor, frames a second", "simulated", told["frames_per_s"], low=20)
    yield Figure("A hold is on its screen after, s", "simulated", told["flagged_s"], high=13)
