"""The one way to a night's report: from its own recording, and signed only as it was signed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.errors import ChestspotError
from chestspot.documents.summary import Summary
from chestspot.results.excerpt import Signals
from chestspot.results.result import REPORT
from chestspot.results.timeline.identity import check_recording
from chestspot.results.timeline.model import Timeline
from chestspot.review.outcome import Outcome
from chestspot.review.signature import sources_part, summary_part
from chestspot.style.wording import duration


@dataclass(frozen=True)
class Report:
    """The files of a report, as far as they could be made."""

    outcome: Outcome
    """What they show. Its sign-off is withdrawn if they would have shown more than was signed."""
    files: dict[str, bytes]
    failure: ChestspotError | None = None


@dataclass(frozen=True)
class Reporter:
    """A recording, and a function that draws report.html and then perhaps report.pdf from it."""

    signals: Signals
    draw: Callable[[Summary, Outcome], Iterator[tuple[str, bytes]]]

    def report(
        self, summary: Summary, outcome: Outcome, sources: dict[str, object] | None = None
    ) -> Report:
        """Draw the report. No fault in it is raised, so that it never costs the other results.

        A caller that has just taken `sources_part` passes it, since that reads every sample.
        """
        files: dict[str, bytes] = {}
        try:
            self._check_recording(outcome.timeline)
            if outcome.study.signed:
                sources = sources or sources_part(outcome.timeline, self.signals)
                shown = summary_part(summary, outcome) | sources
                outcome = replace(outcome, study=outcome.study.checked(shown))
            for name, content in self.draw(summary, outcome):
                files[name] = content
        except Exception as error:
            return Report(outcome, files, not_drawn("PDF" if REPORT in files else "report", error))
        return Report(outcome, files)

    def _check_recording(self, timeline: Timeline) -> None:
        recording = self.signals.recording
        check_recording(timeline, recording)
        if recording.duration_s < timeline.duration_s - 1:
            raise ChestspotError(
                f"{recording.path} holds {duration(recording.duration_s)} of the "
                f"{duration(timeline.duration_s)} that were analysed. Copy all of it again, or "
                "analyse what is there."
            )


def not_drawn(what: str, error: Exception) -> ChestspotError:
    """Word the failure of a report or a PDF, which may lie in a library."""
    cause = str(error)
    if not isinstance(error, ChestspotError):
        remedy = "Print report.html from a browser" if what == "PDF" else "Try again"
        cause = f"{type(error).__name__}: {error}. {remedy}, and report this fault if it stays."
    failure = ChestspotError(f"The {what} could not be made. {cause}")
    failure.__cause__ = error
    return failure


def others_are_stored(failure: ChestspotError, folder: Path) -> ChestspotError:
    """Add to the failure of a report that it cost nothing else."""
    extended = ChestspotError(f"{failure} The other results are in {folder}.")
    extended.__cause__ = failure.__cause__
    return extended
