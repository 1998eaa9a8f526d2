"""The files of a breath-hold run: its result, its plot and its report."""

from apnea.candidates import EVENT_TYPES
from bench.breath_hold.bending import MIN_MARGIN_DB
from bench.breath_hold.verdict import MAX_DELAY_S, MAX_ONSET_ERROR_S, Run
from chestspot.documents.breath_hold import (
    BENCH_FORMAT_VERSION,
    BreathHoldResult,
    ComparedRun,
    HoldResult,
    PassLimits,
    SensorResults,
)
from chestspot.report.bench_crosstalk import crosstalk_rows, describe_crosstalk
from chestspot.report.bench_sensors import RESULT, describe_sensor, sensor_tables
from chestspot.report.charts.figure import as_figure
from chestspot.report.charts.lanes import ROW_PT, Lane, Tint, bars, stack
from chestspot.report.charts.model import WIDTH_PT, Chart, rows
from chestspot.report.close_ups import pointed_at, signal_lanes
from chestspot.report.page import render
from chestspot.results.encoding import json_bytes, rounded
from chestspot.results.excerpt import Signals
from chestspot.style.clock import Clock
from chestspot.style.figures import png_bytes
from chestspot.style.palette import EVENT_COLOURS, MUTED, UNUSABLE
from chestspot.style.wording import number
from chestspot.version import __version__

_PROMPTS = ("snore", "hold")


def describe_run(run: Run, other: ComparedRun | None = None) -> BreathHoldResult:
    """Build breath-hold.json from a scored run. `other` is an earlier run to show beside it."""
    recording = run.recording
    return BreathHoldResult(
        format_version=BENCH_FORMAT_VERSION,
        chestspot_version=__version__,
        file=recording.path.name,
        start=recording.start.isoformat() if recording.start else None,
        origin=recording.origin,
        sensor_id=run.sensor_id,
        passed=not run.failures,
        failures=run.failures,
        sensors=SensorResults(sound=describe_sensor(run.sound), bend=describe_sensor(run.bend)),
        crosstalk=describe_crosstalk(run.crosstalk),
        compared_with=other,
        holds=[
            HoldResult(
                onset_s=hold.step.onset_s,
                duration_s=hold.step.duration_s,
                found=bool(hold.event),
                type=hold.event.type if hold.event else None,
                onset_error_s=rounded(hold.onset_error_s, 1),
                delay_s=rounded(hold.delay_s, 1),
                passed=not hold.faults,
            )
            for hold in run.holds
        ],
        other_events=len(run.other_events),
        breathing_over_heart_db=rounded(run.margin_db, 1),
        snoring_share=rounded(run.snoring_share, 2),
        limits=PassLimits(
            onset_error_s=MAX_ONSET_ERROR_S,
            delay_s=MAX_DELAY_S,
            breathing_over_heart_db=MIN_MARGIN_DB,
        ),
        warnings=list(recording.warnings),
    )


def hold_rows(result: BreathHoldResult) -> list[tuple[object, ...]]:
    """Tabulate how each breath-hold was detected, under a heading."""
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


def run_files(run: Run, signals: Signals, result: BreathHoldResult) -> dict[str, bytes]:
    """Render the run's plot, report and JSON, by their file names."""
    plot = png_bytes(as_figure(_plot(run, signals)))
    tables = sensor_tables(result["sensors"], result["compared_with"])
    page = render(
        "bench.html",
        result=result,
        sensors=tables,
        crosstalk=crosstalk_rows(result["crosstalk"]),
        holds=hold_rows(result),
        plot=plot,
    )
    return {"breath-hold.png": plot, "breath-hold.html": page, RESULT: json_bytes(result)}


def _plot(run: Run, signals: Signals) -> Chart:
    events, whole_s = run.analysis.events, (0.0, run.recording.duration_s)
    kinds = [k for k in EVENT_TYPES if k == "central" or any(e.type == k for e in events)]
    prompts = [
        bars((step for step in run.steps if step.kind == kind), row, MUTED)
        for row, kind in enumerate(_PROMPTS)
    ]
    found = [
        bars((event for event in events if event.type == kind), row, EVENT_COLOURS[kind])
        for row, kind in enumerate(kinds)
    ]
    spl_offset_db = run.analysis.physiology.frames.spl_offset_db
    traces = list(filter(None, signal_lanes(signals.excerpts(*whole_s), spl_offset_db, 52)))
    flags_s = [hold.step.onset_s + hold.delay_s for hold in run.holds if hold.delay_s is not None]
    lanes = [
        Lane("Prompt", ROW_PT * len(_PROMPTS), rows(_PROMPTS), prompts),
        Lane("Found", ROW_PT * len(kinds), rows(kinds), found),
        *traces[:-1],
        *(pointed_at(lane, flags_s) for lane in traces[-1:]),
    ]
    tints = [Tint(run.analysis.time.unusable, UNUSABLE, 0.4)]
    return stack(lanes, Clock(None), whole_s, tints, width_pt=WIDTH_PT, left_pt=78)
