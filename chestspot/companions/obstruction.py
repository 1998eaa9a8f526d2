"""Grade the obstruction of the upper airway by the sound of snoring.

After Markandeya et al., "Severity analysis of upper airway obstructions: oesophageal pressure
versus snoring sounds". The swing of oesophageal pressure (Pes) labels each 5 s epoch of snoring as
mild, moderate or severe. A support vector machine learns these labels, and then grades snores by
sound alone.

`features` measures the snore epochs of one recording, `train` fits a model to recordings with Pes
or labels, and `predict` applies it. No model is shipped. docs/obstruction.md describes the files
and lists the departures from the paper.

Examples
--------
Grade the snores of a night with a model that `train` has made:

>>> import chestspot
>>> found = chestspot.obstruction.predict("night.edf", "model.json")
>>> list(found.summary["severity_share"])
['mild', 'moderate', 'severe']
>>> found.save("results")
"""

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
from chestspot.results.encoding import ratio, rounded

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
    """Find the snore epochs of a recording, and compute the features of each.

    After Markandeya et al. A snore epoch is 5 s long. Its features are two formants,
    non-Gaussianity, 12 mel-frequency cepstral coefficients with their deltas, and up to three
    R-indices. With an oesophageal pressure (Pes), the epoch is labelled by the swing from trough
    to peak: ``normal`` under 10 cmH2O, ``mild`` under 20, ``moderate`` up to 30 and ``severe``
    above.

    Parameters
    ----------
    path : str or path-like
        The recording, in any format that chestspot reads. It needs a sound channel that is sampled
        at 400 Hz or more. All three R-indices need 44 kHz.
    sound : str or int, optional
        The sound channel, by name or by number from 1. By default it is found automatically.
    labels : str or path-like, optional
        An Audacity label file, or a table with ``onset_s``, ``duration_s`` and ``label``. It
        overrides a label from the pressure.
    pes : str or int, optional
        The pressure channel, by name or by number from 1. By default, a channel with a name such
        as "Pes" or "Oesophageal" is used if there is one.
    pes_file : str or path-like, optional
        The recording that holds the pressure, if `path` does not. The start times of the two
        files align them.
    pes_unit : str, optional
        The unit of the pressure: cmH2O, mmH2O, mbar, hPa, kPa, Pa or mmHg. By default it is the
        unit that the file states.
    offset_s : float, optional
        Seconds to add to the recording's clock to get that of `pes_file`.
    rate_hz : float, optional
        Resample the sound to this rate first, in Hz: from 400 up to its own rate.
    settings : str or path-like, optional
        A TOML file with ``min_snore_s``, the seconds of pitched sound that an epoch must hold.
    progress : callable, optional
        Called with the share of the sound that has been read, from 0 to 1. It starts again with
        each pass over the sound.

    Returns
    -------
    Findings
        The table ``""`` has a row for each snore epoch: ``onset_s``, ``duration_s``, ``label``
        (empty if unknown), ``delta_pes_cmh2o``, ``snore_s`` and the features. The summary counts
        the epochs and their labels.

    Raises
    ------
    ChestspotError
        If a file cannot be read, if the sound is absent, silent or shorter than 1 s, if a pressure
        that was asked for is absent or has no known unit, if `offset_s` shifts no `pes_file`, or
        if an argument or a setting is invalid.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.obstruction.features("night.edf", pes="Pes")
    >>> list(found.tables[""])[:5]
    ['onset_s', 'duration_s', 'label', 'delta_pes_cmh2o', 'snore_s']
    >>> list(found.summary["labels"])
    ['normal', 'mild', 'moderate', 'severe']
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
    """Fit a support vector machine to the snore epochs of a study, and cross-validate it.

    After Markandeya et al. Both strategies are tested with the paper's ten folds, and
    leave-one-subject-out. The scaling and the grid search for C and gamma are repeated in every
    fold. The model is then fitted on all subjects. Neither ``normal`` nor a severity with fewer
    than five epochs is learned.

    Parameters
    ----------
    table : str or path-like
        A CSV file or workbook with a row for each recording. It has the columns ``subject`` and
        ``recording``. The optional ``pes``, ``pes_file``, ``pes_unit``, ``offset`` (in seconds),
        ``labels`` and ``sound`` are as in `features`, and ``label`` gives one severity to a whole
        recording. Paths are relative to the table's folder.
    strategy : {"one-vs-one", "one-vs-all"}, default "one-vs-one"
        Whether the model has a machine for each pair of severities, or one for each severity.
    rate_hz : float, optional
        Resample every recording to this rate first, in Hz. It is needed if their rates differ.
    settings : str or path-like, optional
        A TOML file, as for `features`. The model keeps these settings for `predict`.
    progress : callable, optional
        Called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Training
        The model and its validation. ``summary["leave_one_patient_out"]`` says, by strategy, what
        to expect for a new subject. ``summary["ten_fold"]`` is optimistic, because it trains and
        tests on epochs of the same subjects. Nothing is written until ``save`` is called.

    Raises
    ------
    ChestspotError
        If the table or a file in it cannot be used, if a recording is listed twice or has neither
        pressure nor labels, if the sampling rates differ, if there are fewer than two subjects or
        fewer than two severities with five epochs each, or if an argument or a setting is invalid.

    Examples
    --------
    Each of these recordings has a channel named "Pes":

    >>> from pathlib import Path
    >>> import chestspot
    >>> print(Path("study.csv").read_text(encoding="utf-8"), end="")
    subject,recording
    anna,anna.edf
    ben,ben.edf
    >>> training = chestspot.obstruction.train("study.csv", strategy="one-vs-all")
    >>> training.summary["model"]["strategy"]
    'one-vs-all'
    >>> score = training.summary["leave_one_patient_out"]["one-vs-all"]["balanced_accuracy"]
    >>> training.save("model.json")
    """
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
    """Grade each snore epoch of a recording as mild, moderate or severe, with a trained model.

    After Markandeya et al. Only the sound is used, so the recording needs no pressure channel.

    Parameters
    ----------
    path : str or path-like
        The recording, in any format that chestspot reads. It needs a sound channel that is sampled
        at 400 Hz or more.
    model : str or path-like
        A model file from `train`. It must be given, because no model is shipped.
    sound : str or int, optional
        The sound channel, by name or by number from 1. By default it is found automatically.
    rate_hz : float, optional
        Resample the sound to this rate first, in Hz. Give the rate of the model's training if the
        recording has a higher one.
    progress : callable, optional
        Called with the share of the sound that has been read, from 0 to 1. It starts again with
        each pass over the sound.

    Returns
    -------
    Findings
        ``summary["severity"]`` counts the epochs of each severity, and
        ``summary["severity_share"]`` gives their shares, from 0 to 1. Both are None for a severity
        that the model has not learned. ``summary["model_validation"]`` says how well the model did
        in its cross-validation. The table ``""`` has a row for each snore epoch.

    Raises
    ------
    ChestspotError
        If the model is missing, damaged, of another method or a newer format, or trained at
        another bandwidth. Also if the recording cannot be read, if its sound is absent, silent or
        shorter than 1 s, or if an argument is invalid.

    Notes
    -----
    Every snore epoch is graded at least mild. A closed airway is silent, and gets no grade. A
    model holds only for the microphone and the position that it was trained with.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.obstruction.predict("night.edf", "model.json")
    >>> severe_share = found.summary["severity_share"]["severe"]
    >>> list(found.tables[""])
    ['onset_s', 'duration_s', 'severity', 'model_balanced_accuracy']
    """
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
            name: None if count is None else ratio(count, total)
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
