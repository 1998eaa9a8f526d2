"""From the files of one night to its analysis, and its comparison with the lab's scoring."""

import json
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.night.channels import (
    ChannelChoice,
    choice_warnings,
    choose_spo2,
    list_channels,
    snores_passed_over,
)
from acquisition.night.fingerprint import fingerprint, has_fingerprint
from acquisition.night.opening import open_night
from acquisition.recording import Marker, Recording
from acquisition.text.decoding import FilePath, printable
from apnea.analysis import Analysis, Models, analyze_physiology, read_physiology
from apnea.detection.model_file import load_detector, shipped_detector
from apnea.learning.validation import Validation, validations_of
from apnea.psg.alignment import Alignment, align, check_offset
from apnea.psg.comparison import Comparison
from apnea.psg.oximeter import channel_readings, read_oximeter
from apnea.psg.scoring import Scoring
from apnea.psg.vocabulary import Vocabulary, load_vocabulary
from apnea.screening.score import Score, score
from apnea.screening.window import Window
from apnea.settings import Settings, load_settings
from apnea.typing.model_file import load_model, shipped_model
from cardiorespiratory.physiology import Physiology
from chestspot.results.oximeter import Oximeter, place_oximeter
from chestspot.results.window import Moment, choose_window

TRIGGERED = (
    "No RDI: this is a triggered recording. It keeps only the minute after each loud sound, so "
    "most apneas and all quiet sleep are missing. For an index, record without --triggered."
)


@dataclass(frozen=True)
class NightFiles:
    """What belongs to one night."""

    recording: Path
    _: KW_ONLY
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
    psg_has_no_events: bool = False
    """Whether a cohort's table states that the scorer found none."""

    def open(self) -> tuple[Recording, ChannelChoice]:
        return open_night(
            [self.recording, *self.later_parts],
            sound=self.sound,
            bend=self.bend,
            bend_file=self.bend_files,
            bend_offset_s=self.bend_offset_s,
            rate_hz=self.rate_hz,
        )


@dataclass(frozen=True, kw_only=True)
class Options:
    """What is the same for every night of a study."""

    settings: Settings
    vocabulary: Vocabulary
    models: Models
    typing_model_name: str
    reras: bool
    sources: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    """The name and content of the vocabulary and of each model that the user gave."""
    validations: tuple[Validation, ...] = ()
    signals: bool = False
    """Whether the results include signals.edf."""

    @property
    def method(self) -> str:
        """What finds the events: "fitted" or "paper"."""
        return self.settings.detection.method

    def with_method(self, method: str | None) -> "Options":
        """Give the same options with another method. None leaves that of the settings."""
        detection = replace(self.settings.detection, method=str(method or self.method))
        return replace(self, settings=replace(self.settings, detection=detection))

    def checked(self) -> "Options":
        """Refuse a detector that the user gave and the method would not use."""
        if self.method == "paper" and (self.models.detector or "detector_model" in self.sources):
            raise ChestspotError(
                "The paper's method uses no detector, and one is given. Leave it out, or choose "
                "the method fitted."
            )
        return self

    @property
    def detector_model_name(self) -> str:
        """The name of the model that chooses the events, or "none" where no model does."""
        if self.models.detector or self.method == "paper":
            return "none"
        return self.models.detector_model.name

    @property
    def detector_function(self) -> str | None:
        """The name of the user's own detector, if one is given."""
        if (detector := self.models.detector) is None:
            return None
        return printable(str(getattr(detector, "__name__", type(detector).__name__)))


@dataclass(frozen=True, kw_only=True)
class NightInputs:
    """What a night's files gave, before any event is sought."""

    recording: Recording
    identity: str
    """The recording's fingerprint."""
    choice: ChannelChoice
    physiology: Physiology
    scoring: Scoring | None
    """On the PSG's clock."""
    oximeter: Oximeter | None
    window: Window
    markers: list[Marker]
    warnings: tuple[str, ...]
    """Of the channels and of the window."""


@dataclass(frozen=True, kw_only=True)
class Night:
    """An analysed night, with what it was analysed from."""

    files: NightFiles
    options: Options
    read: NightInputs
    analysis: Analysis
    score: Score
    """That of the analysis or, with a hypnogram, the score per hour of sleep."""
    comparison: Comparison | None
    """With a scoring, or with a hypnogram alone."""
    oximeter: Oximeter | None
    """On the recording's clock."""

    @property
    def recording(self) -> Recording:
        return self.read.recording

    @property
    def choice(self) -> ChannelChoice:
        return self.read.choice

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
    *,
    method: str | None = None,
    signals: bool = False,
) -> Options:
    """Read the settings, the vocabulary and the models. What is not given is the default."""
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
    options = Options(
        settings=chosen,
        vocabulary=words,
        models=Models(detector_model=detector, typing_model=typing),
        typing_model_name="shipped" if typing_model is None else Path(typing_model).name,
        reras=reras,
        sources=sources,
        validations=validations_of(typing=typing_model, detector=detector_model),
        signals=signals,
    )
    return options.with_method(method).checked()


def analyze_night(
    files: NightFiles,
    options: Options,
    progress: Callable[[float], None] | None = None,
    opened: tuple[Recording, ChannelChoice] | None = None,
) -> Night:
    """Read a night's files, analyse it, and compare it with the lab's scoring if there is one.

    `opened` stands in for the recording that `files` names.
    """
    recording, choice = opened or files.open()
    if choice.snores is not None and choice.bend is None:
        raise ChestspotError(
            f"{recording.path} has no chest channel and no breath sound. Name a chest channel with "
            f"--bend or --bend-file. {snores_passed_over(recording, choice.snores)}"
        )
    identity = fingerprint(recording)
    scoring = read_lab_files(files, options.vocabulary, recording.start)
    if scoring and recording.triggered:
        raise ChestspotError(f"{recording.path} cannot be set against a scoring. {TRIGGERED}")
    oximeter = _read_oximeter(files, recording, choice)
    markers = recording.markers()
    window, warnings = choose_window(recording, markers, files.window, options.vocabulary)
    physiology = read_physiology(recording, choice, options.settings, progress)
    if not has_fingerprint(recording, identity):
        raise ChestspotError(f"{recording.path} was replaced while it was read. Run this again.")
    inputs = NightInputs(
        recording=recording,
        identity=identity,
        choice=choice,
        physiology=physiology,
        scoring=scoring,
        oximeter=oximeter,
        window=window,
        markers=markers,
        warnings=(*choice_warnings(recording, choice), *warnings),
    )
    return _analyzed(files, options, inputs)


def with_method(night: Night, method: str) -> Night:
    """Analyse a night again by another method, without reading its files a second time."""
    return _analyzed(night.files, night.options.with_method(method), night.read)


def _analyzed(files: NightFiles, options: Options, read: NightInputs) -> Night:
    """Find the events in what was read, and set them against the lab's scoring."""
    recording, scoring, oximeter = read.recording, read.scoring, read.oximeter
    duration_s = recording.duration_s

    def analyzed(options: Options, oximeter: Oximeter | None) -> Analysis:
        return analyze_physiology(
            read.physiology,
            options.settings,
            oximeter=oximeter.traces(duration_s) if oximeter else None,
            window=read.window,
            triggered=recording.triggered,
            models=options.models,
        )

    def aligned(scoring: Scoring, analysis: Analysis) -> Alignment:
        events = analysis.candidates.events
        return align(scoring, events, recording.start, duration_s, files.offset_s)

    if scoring and oximeter and oximeter.clock == "psg":
        # The oximeter shares the PSG's clock, whose error only the chest sensor's events can show.
        fitted = replace(options, models=replace(options.models, detector=None))
        psg_ahead_s = aligned(scoring, analyzed(fitted, None)).offset_s or 0
        oximeter = replace(oximeter, first_s=oximeter.first_s - psg_ahead_s)
    analysis = analyzed(options, oximeter)

    night_score, comparison = analysis.score, None
    if scoring:
        alignment = aligned(scoring, analysis)
        time = alignment.limiting(analysis.time, duration_s)
        night_score = score(analysis.candidates, time, analysis.evidence)
        shared_score = score(analysis.candidates, time.shared_with_lab())
        comparison = Comparison(alignment, shared_score, options.reras)
    return Night(
        files=files,
        options=options,
        read=read,
        analysis=analysis,
        score=night_score,
        comparison=comparison,
        oximeter=oximeter,
    )


def _read_oximeter(
    files: NightFiles, recording: Recording, choice: ChannelChoice
) -> Oximeter | None:
    """Read the oximeter that was asked for: from a file of its own, or from the recording."""
    if files.spo2_offset_s is not None and not (files.spo2_file and abs(files.spo2_offset_s) < 1e9):
        raise ChestspotError(
            "--spo2-offset is the seconds by which the file of --spo2-file starts later, such as "
            "-83.5. Give both."
        )
    if str(files.spo2).casefold() == "none" and files.spo2 is not None:
        return None
    if files.spo2_file:
        readings = read_oximeter(files.spo2_file, files.spo2)
        is_recording = files.spo2_file.resolve() == recording.path.resolve()
        if is_recording and not (files.spo2_offset_s or files.later_parts):
            return Oximeter(readings, 0.0, "recording")
        return place_oximeter(readings, recording, files.spo2_offset_s)
    if files.spo2 is None:
        return None
    index = choose_spo2(recording, files.spo2)
    if role := choice.role(index):
        raise ChestspotError(
            f"Channel {recording.channels[index].name!r} is taken for --{role}, and is given for "
            f"--spo2. Name another for either, from: {list_channels(recording)}."
        )
    return Oximeter(channel_readings(recording, index), 0.0, "recording")


def read_lab_files(
    files: NightFiles, vocabulary: Vocabulary, start: datetime | None
) -> Scoring | None:
    """Read the night's scoring or hypnogram, if it has one. `start` is the recording's."""
    check_offset(files.offset_s)
    start = start and start + timedelta(seconds=files.offset_s or 0)
    if files.psg:
        from apnea.psg.reading import read_scoring  # a plain analysis needs no reader of scorings

        scoring = read_scoring(files.psg, files.hypnogram, vocabulary, start=start)
        return scoring.vouched_for(files.psg_has_no_events)
    if files.hypnogram:
        from apnea.psg.reading import read_hypnogram

        return read_hypnogram(files.hypnogram, vocabulary, start=start)
    if files.offset_s is not None:
        raise ChestspotError("An offset places a scoring or a hypnogram. Give one, or no offset.")
    return None
