"""Analyse a night into its folder, with its report: what `analyze`, `demo` and `review` do."""

from collections.abc import Callable, Iterator
from pathlib import Path

from chestspot.documents.summary import Summary
from chestspot.results.excerpt import Signals
from chestspot.results.night import NightFiles, Options, analyze_night
from chestspot.results.result import PDF, REPORT, NightResult
from chestspot.review.folder import Stored, store_night
from chestspot.review.outcome import Outcome
from chestspot.review.reporting import Reporter
from chestspot.style.paper import Paper


def analyze_into(
    folder: Path,
    files: NightFiles,
    options: Options,
    *,
    report: bool,
    paper: Paper | None = None,
    progress: Callable[[float], None] | None = None,
) -> Stored:
    if files.post_apnea_model or files.obstruction_model:
        from chestspot.companions.for_report import check_models

        recording, choice = files.open()
        check_models(recording, choice.sound, files.post_apnea_model, files.obstruction_model)
    result = NightResult(analyze_night(files, options, progress))
    return store_night(result, folder, reporter(result.signals, paper) if report else None)


def reporter(signals: Signals, paper: Paper | None = None) -> Reporter:
    """With `paper`, it gives the PDF too."""

    def draw(summary: Summary, outcome: Outcome) -> Iterator[tuple[str, bytes]]:
        from chestspot.report.night import night_document
        from chestspot.report.page import html_bytes

        snore_bands = outcome.timeline.files.snore_bands
        document = night_document(summary, outcome, signals, snore_bands=snore_bands)
        yield REPORT, html_bytes(document)
        if paper:
            from chestspot.report.pdf.pages import pdf_bytes

            yield PDF, pdf_bytes(document, paper)

    return Reporter(signals, draw)
