"""All groups of figures, in the order of docs/speed.md."""

from collections.abc import Callable, Iterator

from bench.figure import Figure
from bench.speed import analysis, companions
from bench.speed.workbench import Workbench

GROUPS: dict[str, Callable[[Workbench], Iterator[Figure]]] = {
    "analysis": analysis.analysis_figures,
    "cohort": analysis.cohort_figures,
    "companions": companions.companion_figures,
}
