"""From the files of one night to its analysis, and its comparison with the lab's scoring."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.night.channels import ChannelChoice
from acquisition.night.opening import open_night
from acquisition.recording import Recording
from acquisition.text.decoding import FilePath
from apnea.analysis import Analysis, analyze_recording
from apnea.psg.alignment import align, check_offset
from apnea.psg.comparison import Comparison
from apnea.psg.coverage import shared_coverage
from apnea.psg.reading import read_hypnogram, read_scoring
from apnea.psg.scoring import Scoring
from apnea.psg.vocabulary import Vocabulary, load_vocabulary
from apnea.settings import Settings, load_settings
from apnea.typing.model_file import load_model, shipped_model
from apnea.typing.pca import TypingModel

TRIGGERED = (
    "No RDI: this is a triggered recording. It keeps only the minute after each loud sound, so "
    "most apneas and all quiet sleep are missing. For an index, record without --triggered."
)


@dataclass(frozen=True)
class NightFiles:
    """What belongs to one night."""

    recording: Path
    sound: str | int | None = None
    bend: str | int | None = None
    psg: Path | None = None
    hypnogram: Path | None = None
    offset_s: float | None = None
    later_parts: tuple[Path, ...] = ()
    bend_files: tuple[Path, ...] = ()
    bend_offset_s: float | None = None
    rate_hz: float | None = None
    post_apnea_model: Path | None = None
    obstruction_model: Path | None = None
    """With `post_apnea_model`, a classifier whose result the report shows."""

    def open(self) -> tuple[Recording, ChannelChoice]:
        return open_night(
            [self.recording, *self.later_parts],
            sound=self.sound,
            bend=self.bend,
            bend_file=self.bend_files,
            bend_offset_s=self.bend_offset_s,
            rate_hz=self.rate_hz,
        )


@dataclass(frozen=True)
class Options:
    """What is the same for every night of a study."""

    settings: Settings
    vocabulary: Vocabulary
    model: TypingModel
    model_name: str
    reras: bool


@dataclass(frozen=True)
class Night:
    files: NightFiles
    options: Options
    recording: Recording
    choice: ChannelChoice
    analysis: Analysis
    comparison: Comparison | None
    """With a scoring, or with a hypnogram alone."""

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        lab = filter(None, (self.files.psg, self.files.hypnogram))
        return [self.recording.path, *self.recording.other_files, *lab]


def load_options(
    settings: FilePath | None = None,
    vocabulary: FilePath | None = None,
    typing_model: FilePath | None = None,
    reras: bool = False,
) -> Options:
    return Options(
        Settings() if settings is None else load_settings(settings),
        load_vocabulary(vocabulary),
        shipped_model() if typing_model is None else load_model(typing_model),
        "shipped" if typing_model is None else Path(typing_model).name,
        reras,
    )


def analyze_night(
    files: NightFiles, options: Options, progress: Callable[[float], None] | None = None
) -> Night:
    scoring = _read_lab_files(files, options.vocabulary)  # first, so that a bad one costs no time
    recording, choice = files.open()
    if scoring and recording.triggered:
        raise ChestspotError(f"{recording.path} cannot be set against a scoring. {TRIGGERED}")
    analysis = analyze_recording(
        recording, choice, options.settings, options.model, progress=progress
    )
    comparison = None
    if scoring:
        duration_s = recording.duration_s
        alignment = align(scoring, analysis.events, recording.start, duration_s, files.offset_s)
        coverage = shared_coverage(alignment.scoring, duration_s, analysis.unusable)
        comparison = Comparison(alignment, coverage, analysis.events, options.reras)
    return Night(files, options, recording, choice, analysis, comparison)


def _read_lab_files(files: NightFiles, vocabulary: Vocabulary) -> Scoring | None:
    check_offset(files.offset_s)
    if files.psg:
        return read_scoring(files.psg, files.hypnogram, vocabulary)
    if files.hypnogram:
        return read_hypnogram(files.hypnogram, vocabulary)
    if files.offset_s is not None:
        raise ChestspotError("An offset places a scoring or a hypnogram. Give one, or no offset.")
    return None
