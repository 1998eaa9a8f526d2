"""The speed of the report and of the review window."""

import json
import time
from collections.abc import Iterator
from statistics import median

from bench.figure import Figure
from bench.process import run_chestspot, run_python
from bench.speed.workbench import Workbench


def report_figures(bench: Workbench) -> Iterator[Figure]:
    added_s = []
    for number in range(3):
        whole, printed = (
            run_chestspot(
                "analyze", bench.night, "--out", bench.folder / f"{name}-{number}", *flags
            )
            for name, flags in (("report", []), ("pdf", ["--pdf"]))
        )
        added_s.append(printed.seconds - whole.seconds)
    size_mb = (bench.folder / "report-0/report.html").stat().st_size / 1e6
    yield Figure("--pdf adds, s", "simulated", median(added_s), high=4)
    yield Figure("report.html, MB", "simulated", size_mb, high=5)


def review_figures(bench: Workbench) -> Iterator[Figure]:
    folder, psg = bench.folder / "review", bench.night.with_suffix(".truth.csv")
    run_chestspot("analyze", bench.night, "--psg", psg, "--out", folder, "--no-report")
    run = run_python("-m", "chestspot.desktop.timing", "review", folder, time.time())
    measured = json.loads(run.output)
    yield Figure("The review window opens in, s", "simulated", measured["opened_s"], high=3)
    yield Figure("A jump to an event, median, ms", "simulated", 1000 * median(measured["jumps_s"]))
    yield Figure("The slowest jump, ms", "simulated", 1000 * max(measured["jumps_s"]), high=100)
    yield Figure("The review window, MB", "simulated", run.peak_mb, high=500)
