"""`obstruction`, after Markandeya et al.: `features`, `train` and `predict`."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording
from acquisition.night.channels import list_channels
from acquisition.recording import Floats, Recording
from acquisition.text.decoding import FilePath
from apnea.learning.cross_validation import Confusion, held_out, mixed_folds, subject_folds
from apnea.learning.examples import Examples, Words, learnable
from apnea.learning.model_files import Model, load_model
from apnea.learning.svm import STRATEGIES, search_svm
from apnea.learning.validation import Validation
from apnea.obstruction.epochs import Epochs, ObstructionSettings, extract_epochs
from apnea.obstruction.prediction import METHOD, ObstructionNight, predict_obstruction
from apnea.obstruction.pressure import NORMAL, SEVERITIES, Pressure, find_pressure, severity_of
from apnea.psg.alignment import check_offset
from cardiorespiratory.numerics.series import Indices
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.classifying import Labeller, labelled_nights, prediction_findings
from chestspot.companions.findings import Findings, named_columns, recording_header, span_columns
from chestspot.companions.inputs import Channel, Progress, load_settings, open_sound, paths
from chestspot.companions.plots.obstruction import draw_epochs, draw_obstruction
from chestspot.companions.study import Entry, read_study
from chestspot.companions.training import (
    Training,
    classification_scores,
    finish_training,
    model_warnings,
    stepper,
    study_sounds,
    training_set,
)
from chestspot.documents.companions.obstruction import (
    ConfusionShares,
    FoldScores,
    ObstructionFeatures,
    ObstructionPrediction,
    ObstructionReport,
    ObstructionValidation,
    SvmParameters,
)
from chestspot.documents.companions.shared import FORMAT_VERSION
from chestspot.results.arguments import checked
from chestspot.results.encoding import rounded

__all__ = ["features", "predict", "train"]

_LABELS = (NORMAL, *SEVERITIES)
_FOLDS = 10


@dataclass(frozen=True)
class _Labelled:
    epochs: Epochs
    labels: Words
    swings_cmh2o: Floats
    has_source: bool
    subject: str


@dataclass(frozen=True)
class _CrossValidation:
    """The results of both strategies on one set of folds."""

    scores: dict[str, FoldScores]
    """By strategy."""
    confusions: dict[str, Confusion]
    """By their title in the table and the plot."""


@checked
def features(
    path: FilePath,
    sound: Channel = None,
    *,
    labels: FilePath | None = None,
    pes: Channel = None,
    pes_file: FilePath | None = None,
    pes_unit: str | None = None,
    offset_s: float | None = None,
    rate_hz: float | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings[ObstructionFeatures]:
    """The snore epochs of a recording with their features, and their labels where any are known.

    Args:
        labels: A label table or an Audacity label file. It overrides the pressure.
        pes: The oesophageal pressure channel. By default it is found by its label.
        pes_file: The recording that holds the pressure, if the sound's does not.
        pes_unit: Its unit, if the file does not state it.
        offset_s: Seconds to add to the recording's clock to get that of `pes_file`.
        rate_hz: A lower sampling rate to work at.
    """
    chosen = load_settings(settings, ObstructionSettings)
    opened = open_sound(path, sound, rate_hz, progress)
    entry = Entry.of(labels=labels, pes=pes, pes_file=pes_file, pes_unit=pes_unit, offset=offset_s)
    night, warnings = _labelled(entry, opened, chosen)
    epochs = night.epochs
    counts = {name: int(np.sum(night.labels == name)) for name in _LABELS}
    summary = ObstructionFeatures(
        **recording_header(opened),
        valid_time_s=epochs.valid_time_s,
        epochs=len(epochs.spans_s),
        labels=counts if night.has_source else None,
        features=list(epochs.names),
        settings=asdict(chosen),
        warnings=[*opened.recording.warnings, *epochs.warnings, *warnings],
    )
    table = {
        **span_columns(epochs.spans_s),
        "label": night.labels,
        "delta_pes_cmh2o": night.swings_cmh2o,
        "snore_s": epochs.snore_s,
        **named_columns(epochs.names, epochs.features),
    }
    duration_s = opened.recording.duration_s
    return Findings(
        name="obstruction-features",
        summary=summary,
        tables={"": table},
        draw=lambda figure: draw_epochs(figure, epochs, night.swings_cmh2o, duration_s),
        inputs=paths(path, labels, pes_file, settings),
    )


@checked
def train(
    table: FilePath,
    *,
    strategy: str = STRATEGIES[0],
    rate_hz: float | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Training[ObstructionReport]:
    """Test both strategies on a study's snore epochs, and fit the model with `strategy`."""
    if strategy not in STRATEGIES:
        raise ChestspotError(f"There is no strategy {strategy!r}. Give {' or '.join(STRATEGIES)}.")
    chosen = load_settings(settings, ObstructionSettings)
    optional = ("labels", "label", "pes", "pes_file", "pes_unit", "offset", "sound")
    study = read_study(table, ("subject", "recording"), optional)
    sounds = study_sounds(study, METHOD, rate_hz)
    subjects = len({entry.subject for entry in study.entries})
    step = stepper(progress, len(sounds) + len(STRATEGIES) * (_FOLDS + subjects))
    label = partial(_labelled, settings=chosen, needs_labels=True)
    nights, warnings = labelled_nights(sounds, label, step)
    labelled = Examples.joined(
        [Examples.labelled(x.epochs.model_features, x.labels, x.subject) for x in nights]
    )
    classes = learnable(labelled, SEVERITIES, "snore epochs")
    examples = labelled[np.isin(labelled.labels, classes)]
    ten_fold = _cross_validate("ten fold", examples, classes, mixed_folds(examples, _FOLDS), step)
    by_subject = _cross_validate(
        "leave one patient out", examples, classes, subject_folds(examples), step
    )
    svm = search_svm(examples, strategy=strategy)
    model = Model(METHOD, sounds[0][1].bandwidth_hz, chosen, svm)
    validation = ObstructionValidation(
        **training_set(sounds, labelled, SEVERITIES),
        ten_fold=ten_fold.scores,
        leave_one_patient_out=by_subject.scores,
        model=SvmParameters(strategy=svm.strategy, penalty=svm.penalty, gamma=svm.gamma),
        normal_epochs=labelled.counts[NORMAL],
    )
    warnings += nights[-1].epochs.bandwidth_warnings
    report = ObstructionReport(
        format_version=FORMAT_VERSION,
        bandwidth_hz=model.bandwidth_hz,
        **validation,
        settings=asdict(chosen),
        warnings=[*study.warnings, *warnings, *model_warnings(model, validation, labelled)],
    )
    return finish_training(
        study=study,
        model=model,
        validation=validation,
        report=report,
        confusions=ten_fold.confusions | by_subject.confusions,
    )


@checked
def predict(
    path: FilePath,
    model: FilePath | None = None,
    sound: Channel = None,
    *,
    rate_hz: float | None = None,
    progress: Progress = None,
) -> Findings[ObstructionPrediction]:
    """The severity of each snore epoch of a recording, by a model from `train`."""
    loaded = load_model(model, METHOD)
    opened = open_sound(path, sound, rate_hz, progress)
    night = predict_obstruction(opened, loaded)
    return prediction_findings(
        name=METHOD.name,
        summary=_prediction_summary(opened, night, loaded.validation),
        tables={"": {**span_columns(night.epochs.spans_s), "severity": night.classes}},
        draw=lambda figure: draw_obstruction(figure, night),
        validation=loaded.validation,
        inputs=paths(path, model),
    )


def _prediction_summary(
    sound: Sound, night: ObstructionNight, validation: Validation
) -> ObstructionPrediction:
    total = len(night.classes)
    return ObstructionPrediction(
        **recording_header(sound),
        valid_time_s=night.epochs.valid_time_s,
        epochs=total,
        severity=night.counts,
        severity_share={
            name: rounded(count / total, 4) if total and count is not None else None
            for name, count in night.counts.items()
        },
        model_validation=validation.to_plain(),
        warnings=[*sound.recording.warnings, *validation.doubts, *night.warnings],
    )


def _labelled(
    entry: Entry, sound: Sound, settings: ObstructionSettings, *, needs_labels: bool = False
) -> tuple[_Labelled, list[str]]:
    labeller = Labeller(entry, sound, _LABELS)
    warnings, otherwise_labelled = labeller.warnings, bool(labeller.marked or labeller.whole)
    pressure = _pressure(entry, sound.recording, warnings, needs_labels and not otherwise_labelled)
    epochs = extract_epochs(sound, settings)
    swings_cmh2o = np.full(len(epochs.spans_s), np.nan)
    severities = severity_of(swings_cmh2o)
    if pressure:
        swings_cmh2o, severities = _graded(pressure, epochs.spans_s, warnings)
    labels = labeller.of(epochs.spans_s, severities)
    if needs_labels and (labels == "").all():
        warnings.append("It gives no labelled snore epoch.")
    has_source = bool(otherwise_labelled or pressure)
    return _Labelled(epochs, labels, swings_cmh2o, has_source, entry.subject), warnings


def _graded(pressure: Pressure, spans_s: Floats, warnings: list[str]) -> tuple[Floats, Words]:
    """Clipping can only shrink a swing. So its size is then unknown, but the top class is sure."""
    swings_cmh2o, clipped = pressure.swings_cmh2o(spans_s), pressure.clipped_in(spans_s)
    severities = severity_of(swings_cmh2o)
    ungraded = clipped & (severities != SEVERITIES[-1])
    if lost := int(np.sum(np.isnan(swings_cmh2o) & ~clipped)):
        warnings.append(f"Epochs in which the pressure is missing, flat or impossible: {lost}.")
    if clipped.any():
        warnings.append(
            f"The pressure is clipped in {clipped.sum()} of {len(clipped)} epochs, so their swing "
            f"is unknown, and {ungraded.sum()} of them get no label from it. Record it with a "
            "larger range (range= in --aux) or a lower gain."
        )
    return np.where(clipped, np.nan, swings_cmh2o), np.where(ungraded, "", severities)


def _pressure(entry: Entry, ours: Recording, warnings: list[str], needed: bool) -> Pressure | None:
    """A pressure that nobody asked for, and that cannot be used, costs only a warning."""
    asked = needed or bool(entry.texts.keys() & {"pes", "pes_unit"}) or "pes_file" in entry.files
    check_offset(shift_s := entry.times_s.get("offset"))
    holder = open_recording(entry.files["pes_file"]) if "pes_file" in entry.files else ours
    if holder is ours and shift_s:
        raise ChestspotError("An offset places the clock of a pes_file. Give one, or no offset.")
    if holder is not ours and ours.start and holder.start:
        shift_s = (shift_s or 0.0) + (ours.start - holder.start).total_seconds()
    elif holder is not ours and shift_s is None:
        warnings.append("A start time is unknown: sound and pressure are taken to start together.")
    try:
        if (index := find_pressure(holder, entry.texts.get("pes"))) is not None:
            return Pressure.read(holder, index, entry.texts.get("pes_unit"), shift_s or 0.0)
    except ChestspotError as error:
        if asked:
            raise
        warnings.append(str(error))
    if asked:
        raise ChestspotError(
            f"{holder.path} has no channel that is labelled as oesophageal pressure. It has: "
            f"{list_channels(holder)}. Name one as pes, or give labels."
        )
    return None


def _cross_validate(
    scheme: str,
    examples: Examples,
    classes: tuple[str, ...],
    folds: Indices,
    step: Callable[[], None],
) -> _CrossValidation:
    """Test each strategy on `folds`. `scheme` is what the table and the plot call these folds."""
    scores, confusions = {}, {}
    for strategy in STRATEGIES:
        predicted = held_out(partial(search_svm, strategy=strategy), examples, folds, step)
        confusion = Confusion.of(classes, examples.labels, predicted)
        mean, deviation = _over_folds(classes, examples.labels, predicted, folds)
        scores[strategy] = FoldScores(
            **classification_scores(confusion), fold_mean=mean, fold_sd=deviation
        )
        title = f"{scheme}, {strategy}"
        confusions[title] = confusion
    return _CrossValidation(scores, confusions)


def _over_folds(
    classes: tuple[str, ...], true: Words, predicted: Words, folds: Indices
) -> tuple[ConfusionShares, ConfusionShares]:
    """The paper's table: each row's shares, as mean and deviation over the folds that have it."""
    shares = np.array(
        [Confusion.of(classes, true[folds == n], predicted[folds == n]).shares for n in set(folds)]
    )
    means, deviations = {}, {}
    for name, rows in zip(classes, shares.swapaxes(0, 1), strict=True):
        rows = rows[~np.isnan(rows[:, 0])]
        spread = rows.std(axis=0, ddof=1) if len(rows) > 1 else np.full(len(classes), np.nan)
        means[name] = {n: rounded(x, 4) for n, x in zip(classes, rows.mean(axis=0), strict=True)}
        deviations[name] = {n: rounded(x, 4) for n, x in zip(classes, spread, strict=True)}
    return means, deviations
