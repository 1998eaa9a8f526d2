"""Find the analysis and the recording that a review needs, given either."""

from dataclasses import dataclass, replace
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_parts
from acquisition.night.second_file import added_name
from apnea.settings import settings_from_tables
from chestspot.documents.summary import Summary
from chestspot.results.excerpt import Signals
from chestspot.results.night import NightFiles, load_options
from chestspot.results.recipe import SETTINGS, Recipe, first_release_recipe, load_recipe
from chestspot.results.result import SUMMARY
from chestspot.results.signals.derived import derive_again
from chestspot.results.signals.edf import SIGNALS_EDF
from chestspot.results.signals.signal import SignalSet
from chestspot.results.timeline.file import TIMELINE
from chestspot.results.timeline.identity import check_recording, is_recording_of
from chestspot.results.timeline.model import Timeline
from chestspot.review.loading import holds_results, load_analysis
from chestspot.review.study import load_study
from chestspot.style.wording import duration


@dataclass(frozen=True)
class Opened:
    folder: Path
    summary: Summary
    timeline: Timeline
    signals: Signals

    def derived_signals(self) -> SignalSet:
        """Derive the night's signals again, with the settings of its analysis."""
        settings = settings_from_tables(self.summary["settings"])
        return derive_again(self.timeline, self.signals, settings)

    @property
    def warnings(self) -> list[str]:
        now_s, then_s = self.signals.recording.duration_s, self.timeline.duration_s
        changed = (
            f"The recording holds {duration(now_s)}, and {duration(then_s)} were analysed. Run "
            "`chestspot analyze` on it again; the edits stay."
        )
        return [*[changed] * (abs(now_s - then_s) > 1), *self.summary["warnings"]]


def results_in(path: Path) -> Path | None:
    """The folder of results that `path` is, or is a file of. None for a recording."""
    if path.name in (SUMMARY, TIMELINE) or path.suffix in (".html", ".pdf"):
        return path.parent
    return path if path.is_dir() else None


def find_results(parts: list[Path], out: Path | None) -> tuple[Path, Opened | None]:
    """The folder for a recording, and its analysis if that is there already."""
    name = f"{parts[0].stem}-results"
    folders = [out] if out else [Path(name), parts[0].parent / name, parts[0].parent]
    for folder in folders:
        if holds_results(folder) and (folder / SUMMARY).exists():
            summary, timeline = load_analysis(folder)
            files = _relocated(timeline.files, [parts[0].parent, folder, folder.resolve().parent])
            later = tuple(parts[1:]) or files.later_parts
            try:
                files = replace(files, recording=parts[0], later_parts=later)
                return folder, _opened(folder, summary, timeline, files)
            except ChestspotError:
                if timeline.files.recording.name == parts[0].name and not all(
                    path.exists() for path in (*files.later_parts, *files.bend_files)
                ):
                    raise
                continue  # another recording's
    return folders[0], None


def open_results(folder: Path) -> Opened:
    if not holds_results(folder):
        raise ChestspotError(
            f"{folder} holds no results of a night. Give a recording or its results."
        )
    summary, timeline = load_analysis(folder)
    files = _relocated(timeline.files, [folder, folder.resolve().parent])
    if not files.recording.exists() and str(files.recording) in ("arrays", "MNE Raw"):
        raise ChestspotError(
            f"{folder} was made from signals in memory, which it does not hold. Write them to a "
            "file such as an EDF, and analyse that."
        )
    if not files.recording.exists():
        raise ChestspotError(
            f"The recording is no longer at {files.recording}. Put it into {folder}, or beside "
            "that folder. `chestspot review` also takes it by name, and its results with --out."
        )
    return _opened(folder, summary, timeline, files)


def recall(opened: Opened) -> Recipe:
    """What the night was last analysed with."""
    recipe = _last_recipe(opened)
    had_signals = (opened.folder / SIGNALS_EDF).exists()
    return replace(recipe, options=replace(recipe.options, signals=had_signals))


def _last_recipe(opened: Opened) -> Recipe:
    folder, files, summary = opened.folder, opened.timeline.files, opened.summary
    if name := summary.get("detector_function"):
        raise ChestspotError(
            f"{folder} was made from Python with the detector {name}, which a folder cannot keep. "
            "Analyse the night again from Python, or with `chestspot analyze` and all its options."
        )
    if recipe := load_recipe(folder, opened.timeline.identity, files.recording):
        places = [files.recording.parent, folder, folder.resolve().parent]
        found = _relocated(replace(recipe.files, later_parts=files.later_parts), places)
        if not load_study(
            folder, opened.timeline.identity
        ).id:  # a cohort's table may have named it
            found = replace(found, study_id=opened.timeline.study_id)
        return replace(recipe, files=found)
    if {summary["typing_model"], summary.get("detector_model", "shipped")} != {"shipped"}:
        raise ChestspotError(
            f"{folder} was made with a model that an earlier chestspot did not keep. Run "
            "`chestspot analyze` with that model and the other options."
        )
    if not opened.timeline.evidence:
        return first_release_recipe(folder, files)
    return Recipe(files, load_options(folder / SETTINGS))


def _opened(folder: Path, summary: Summary, timeline: Timeline, files: NightFiles) -> Opened:
    if files.bend_files and files.bend is None:
        files = replace(files, bend=_analysed_chest(summary, timeline, files))
    signals = Signals(*files.open())
    check_recording(timeline, signals.recording)
    return Opened(folder, summary, replace(timeline, files=files), signals)


def _analysed_chest(summary: Summary, timeline: Timeline, files: NightFiles) -> int | None:
    """Find the number of the second file's channel that was analysed; None leaves it to the choice.

    A folder keeps only its name, and an earlier release may have chosen otherwise. Of channels
    with the same name, those took the first.
    """
    second = open_parts(files.bend_files, files.rate_hz)
    used = {x["name"] for x in summary["recording"]["channels"] if x["role"] == "bend"}
    named = [index for index in range(len(second.channels)) if added_name(second, index) in used]
    if not named or (len(named) > 1 and is_recording_of(timeline, files.open()[0])):
        return None
    return named[0] + 1


def _relocated(files: NightFiles, places: list[Path]) -> NightFiles:
    """Files that have moved are sought by their names, also if they come from another system."""

    def found(path: Path) -> Path:
        name = str(path).replace("\\", "/").rpartition("/")[2]
        return next((x for x in (path, *(place / name for place in places)) if x.is_file()), path)

    return replace(
        files,
        recording=found(files.recording),
        later_parts=tuple(map(found, files.later_parts)),
        bend_files=tuple(map(found, files.bend_files)),
        psg=files.psg and found(files.psg),
        hypnogram=files.hypnogram and found(files.hypnogram),
        spo2_file=files.spo2_file and found(files.spo2_file),
        post_apnea_model=files.post_apnea_model and found(files.post_apnea_model),
        obstruction_model=files.obstruction_model and found(files.obstruction_model),
    )
