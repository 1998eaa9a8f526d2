"""All groups of figures, in the order of docs/speed.md."""

from collections.abc import Callable, Iterator

from bench.figure import Figure
from bench.speed import analysis, companions, recorder, viewing
from bench.speed.workbench import Workbench

GROUPS: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "analysis": analysis.analysis_figures,
    "long": analysis.long_figures,
    "others": analysis.other_figures,
    "cohort": analysis.cohort_figures,
    "report": viewing.report_figures,
    "review": viewing.review_figures,
    "recorder": recorder.recorder_figures,
    "monitor": recorder.monitor_figures,
    "companions": companions.companion_figures,
}
