"""From the files of one night to its analysis, and its comparison with the lab's scoring."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.night.channels import ChannelChoice, choose_spo2, list_channels
from acquisition.night.opening import open_night
from acquisition.recording import Marker, Recording
from acquisition.text.decoding import FilePath
from apnea.analysis import Analysis, analyze_recording
from apnea.detection.model import DetectorModel, load_detector, shipped_detector
from apnea.learning.validation import Validation, validations_of
from apnea.psg.alignment import Alignment, align, check_offset
from apnea.psg.comparison import Comparison, shared_coverage
from apnea.psg.oximeter import Readings, channel_readings, read_oximeter
from apnea.psg.reading import read_hypnogram, read_scoring
from apnea.psg.scoring import Scoring
from apnea.psg.vocabulary import Vocabulary, load_vocabulary
from apnea.settings import Settings, load_settings
from apnea.typing.model_file import load_model, shipped_model
from apnea.typing.pca import TypingModel
from chestspot.results.oximeter import Oximeter, own_oximeter, place_oximeter
from chestspot.results.window import Moment, choose_window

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
    spo2: str | int | None = None
    """The oximeter's channel: in `spo2_file` if there is one, else in the recording."""
    spo2_file: Path | None = None
    spo2_offset_s: float | None = None
    window: tuple[Moment, Moment] = (None, None)
    """From and to. The recording's markers decide an end that is None."""
    study_id: str | None = None
    snore_bands: bool = False
    """Whether the report shows that hypothesis."""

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
    detector: DetectorModel
    sources: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    """The name and content of the vocabulary and of each model that the user gave."""
    validations: tuple[Validation, ...] = ()


@dataclass(frozen=True)
class Night:
    files: NightFiles
    options: Options
    recording: Recording
    choice: ChannelChoice
    analysis: Analysis
    comparison: Comparison | None
    """With a scoring, or with a hypnogram alone."""
    oximeter: Oximeter | None = None
    warnings: tuple[str, ...] = ()
    markers: list[Marker] | None = None

    @property
    def study_id(self) -> str | None:
        return self.files.study_id or self.recording.study_id

    @property
    def inputs(self) -> list[Path]:
        """Every file that was read."""
        lab = filter(None, (self.files.psg, self.files.hypnogram, self.files.spo2_file))
        return [self.recording.path, *self.recording.other_files, *lab]


def load_options(
    settings: FilePath | None = None,
    vocabulary: FilePath | None = None,
    typing_model: FilePath | None = None,
    reras: bool = False,
    detector_model: FilePath | None = None,
) -> Options:
    chosen = Settings() if settings is None else load_settings(settings)
    words = load_vocabulary(vocabulary)
    typing = shipped_model() if typing_model is None else load_model(typing_model)
    detector = shipped_detector() if detector_model is None else load_detector(detector_model)
    models = {"typing_model": typing_model, "detector_model": detector_model}
    sources = {role: (Path(x).name, Path(x).read_bytes()) for role, x in models.items() if x}
    if words.added:  # they may come from pairs, and not from a file
        lines = (f'{json.dumps(x, ensure_ascii=False)} = "{y}"' for x, y in words.added.items())
        sources["vocabulary"] = (
            "labels.toml",
            "\n".join(["[labels]", *lines]).encode(errors="replace"),
        )
    name = "shipped" if typing_model is None else Path(typing_model).name
    validations = validations_of(typing=typing_model, detector=detector_model)
    return Options(chosen, words, typing, name, reras, detector, sources, validations)


def analyze_night(
    files: NightFiles,
    options: Options,
    progress: Callable[[float], None] | None = None,
    opened: tuple[Recording, ChannelChoice] | None = None,
) -> Night:
    """`opened` stands in for the recording that `files` names."""
    recording, choice = opened or files.open()
    scoring = _read_lab_files(files, options.vocabulary, recording.start)
    if scoring and recording.triggered:
        raise ChestspotError(f"{recording.path} cannot be set against a scoring. {TRIGGERED}")
    readings = _read_oximeter(files, recording, choice)
    markers = recording.markers()
    window, warnings = choose_window(recording, markers, files.window, options.vocabulary)
    analysis = analyze_recording(
        recording, choice, options.settings, options.model, options.detector, progress=progress
    )
    analysis = replace(analysis, limits=window)

    def aligned(scoring: Scoring) -> Alignment:
        return align(
            scoring, analysis.all_events, recording.start, recording.duration_s, files.offset_s
        )

    oximeter = comparison = None
    if readings and files.spo2_file:
        first_s = files.spo2_offset_s
        ahead_s = aligned(scoring).offset_s if scoring and first_s is None else None
        oximeter = place_oximeter(readings, recording, analysis, first_s, ahead_s)
    elif readings:
        oximeter = own_oximeter(readings, recording, window)
    if oximeter:
        analysis = replace(analysis, oximetry=oximeter.oximetry)
    if scoring:
        alignment = aligned(scoring)
        coverage = shared_coverage(alignment.scoring, recording.duration_s, analysis.all_unusable)
        coverage = coverage.within(window)
        comparison = Comparison(alignment, coverage, analysis.events, options.reras)
    return Night(
        files, options, recording, choice, analysis, comparison, oximeter, tuple(warnings), markers
    )


def _read_oximeter(
    files: NightFiles, recording: Recording, choice: ChannelChoice
) -> Readings | None:
    if files.spo2_offset_s is not None and not (files.spo2_file and abs(files.spo2_offset_s) < 1e9):
        raise ChestspotError(
            "--spo2-offset is the seconds by which the file of --spo2-file starts later, such as "
            "-83.5. Give both."
        )
    if str(files.spo2).casefold() == "none" and files.spo2 is not None:
        return None
    if files.spo2_file:
        return read_oximeter(files.spo2_file, files.spo2)
    if files.spo2 is None:
        return None
    index = choose_spo2(recording, files.spo2)
    if role := choice.role(index):
        raise ChestspotError(
            f"Channel {recording.channels[index].name!r} is taken for --{role}, and is given for "
            f"--spo2. Name another for either, from: {list_channels(recording)}."
        )
    return channel_readings(recording, index)


def _read_lab_files(
    files: NightFiles, vocabulary: Vocabulary, start: datetime | None
) -> Scoring | None:
    check_offset(files.offset_s)
    start = start and start + timedelta(seconds=files.offset_s or 0)
    if files.psg:
        return read_scoring(files.psg, files.hypnogram, vocabulary, start=start)
    if files.hypnogram:
        return read_hypnogram(files.hypnogram, vocabulary, start=start)
    if files.offset_s is not None:
        raise ChestspotError("An offset places a scoring or a hypnogram. Give one, or no offset.")
    return None
