"""Analyse a night into its folder, with its report: what `analyze`, `demo` and `review` do."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chestspot.results.excerpt import Signals
from chestspot.results.night import NightFiles, Options, analyze_night
from chestspot.results.result import NightResult
from chestspot.review.folder import Reporter, store_night
from chestspot.review.outcome import Outcome


@dataclass(frozen=True)
class Stored:
    result: NightResult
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
    result = NightResult(analyze_night(files, options, progress))
    warnings: list[str] = []
    write = reporter(result.summary, result.signals) if report else None
    reviewed, earlier = store_night(result, folder, report=write, warn=warnings.append)
    return Stored(result, reviewed, earlier, warnings)


def reporter(summary: dict[str, Any], signals: Signals) -> Reporter:
    def report(outcome: Outcome) -> bytes:
        from chestspot.report.night import night_report

        return night_report(summary, outcome, signals)

    return report
