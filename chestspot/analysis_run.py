"""Analyse a night into its folder, with its report: what `analyze`, `demo` and `review` do."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chestspot.data_files import render_files
from chestspot.night import NightFiles, Options, analyze_night
from chestspot.result_folder import Reporter, store_night
from chestspot.review.outcome import Outcome
from chestspot.summary import summarise
from chestspot.timeline.excerpt import Signals


@dataclass(frozen=True)
class Stored:
    summary: dict[str, Any]
    reviewed: Outcome | None
    earlier: Path | None
    """Where differing earlier results went."""
    warnings: list[str] = field(default_factory=list)
    """Of the folder. Those of the night are in the summary."""


def analyze_into(
    folder: Path,
    files: NightFiles,
    options: Options,
    *,
    report: bool,
    progress: Callable[[float], None] | None = None,
) -> Stored:
    if files.post_apnea_model or files.obstruction_model:
        from chestspot.companions.for_report import check_models

        recording, choice = files.open()
        check_models(recording, choice.sound, files.post_apnea_model, files.obstruction_model)
    night = analyze_night(files, options, progress)
    summary = summarise(night)
    warnings: list[str] = []
    reviewed, earlier = store_night(
        render_files(summary, night),
        folder,
        keep=night.inputs,
        report=reporter(summary, Signals(night.recording, night.choice)) if report else None,
        warn=warnings.append,
    )
    return Stored(summary, reviewed, earlier, warnings)


def reporter(summary: dict[str, Any], signals: Signals) -> Reporter:
    def report(outcome: Outcome) -> bytes:
        from chestspot.report.night import night_report

        return night_report(summary, outcome, signals)

    return report
