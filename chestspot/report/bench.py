"""The files of a breath-hold run: its result, its plot and its report."""

from typing import Any

from apnea.events import EVENT_TYPES
from bench.breath_hold.verdict import MAX_DELAY_S, MAX_ONSET_ERROR_S, MIN_MARGIN_DB, Run
from chestspot.report.close_ups import draw_signals
from chestspot.report.lanes import Picture, bars, name_rows, shade, stack
from chestspot.report.page import render
from chestspot.results.encoding import json_bytes, rounded
from chestspot.results.excerpt import Signals
from chestspot.style.clock import Clock
from chestspot.style.figures import png_bytes
from chestspot.style.palette import EVENT_COLOURS, INK, MUTED
from chestspot.style.wording import number
from chestspot.version import __version__

BENCH_FORMAT_VERSION = 1


def describe_run(run: Run) -> dict[str, Any]:
    recording = run.recording
    return {
        "format_version": BENCH_FORMAT_VERSION,
        "chestspot_version": __version__,
        "file": recording.path.name,
        "start": recording.start and recording.start.isoformat(),
        "origin": recording.origin,
        "passed": not run.failures,
        "failures": run.failures,
        "holds": [
            {
                "onset_s": hold.step.onset_s,
                "duration_s": hold.step.duration_s,
                "found": bool(hold.event),
                "type": hold.event and hold.event.type,
                "onset_error_s": rounded(hold.onset_error_s, 1),
                "delay_s": rounded(hold.delay_s, 1),
                "passed": not hold.faults,
            }
            for hold in run.holds
        ],
        "other_events": len(run.other_events),
        "breathing_over_heart_db": rounded(run.margin_db, 1),
        "snoring_share": rounded(run.snoring_share, 2),
        "limits": {
            "onset_error_s": MAX_ONSET_ERROR_S,
            "delay_s": MAX_DELAY_S,
            "breathing_over_heart_db": MIN_MARGIN_DB,
        },
        "warnings": list(recording.warnings),
    }


def hold_rows(result: dict[str, Any]) -> list[tuple[object, ...]]:
    """With their heading."""
    return [
        ("Hold", "Prompted at", "Found as", "Onset error, s", "Flagged after, s", "Verdict"),
        *(
            (
                n,
                Clock(None).text(hold["onset_s"]),
                hold["type"] or "not found",
                number(hold["onset_error_s"], 1),
                "never" if hold["delay_s"] is None else number(hold["delay_s"], 0),
                "pass" if hold["passed"] else "FAIL",
            )
            for n, hold in enumerate(result["holds"], start=1)
        ),
    ]


def run_files(run: Run, signals: Signals, result: dict[str, Any]) -> dict[str, bytes]:
    plot = png_bytes(_plot(run, signals))
    return {
        "breath-hold.png": plot,
        "breath-hold.html": render("bench.html", result=result, holds=hold_rows(result), plot=plot),
        "breath-hold.json": json_bytes(result),
    }


def _plot(run: Run, signals: Signals) -> Picture:
    events, whole_s = run.analysis.events, (0.0, run.recording.duration_s)
    kinds = [k for k in EVENT_TYPES if k == "central" or any(e.type == k for e in events)]
    heights_in = {"Prompt": 0.4, "Found": 0.2 * len(kinds), "Sound": 1, "P, dB": 1, "Bending": 1.3}
    figure, lanes = stack(heights_in, Clock(None), whole_s, width_in=10, left_in=1.5)
    name_rows(lanes["Prompt"], ("snore", "hold"))
    for row, kind in enumerate(("snore", "hold")):
        bars(lanes["Prompt"], (step for step in run.steps if step.kind == kind), row, MUTED)
    name_rows(lanes["Found"], kinds)
    for row, kind in enumerate(kinds):
        bars(lanes["Found"], (e for e in events if e.type == kind), row, EVENT_COLOURS[kind])
    draw_signals(signals.excerpts(*whole_s), lanes["Sound"], lanes["P, dB"], lanes["Bending"])
    for axes in lanes.values():
        shade(axes, run.analysis.unusable)
    flags_s = [hold.step.onset_s + hold.delay_s for hold in run.holds if hold.delay_s is not None]
    across = lanes["Bending"].get_xaxis_transform()
    lanes["Bending"].plot(flags_s, [0.94] * len(flags_s), "v", color=INK, transform=across)
    return figure
