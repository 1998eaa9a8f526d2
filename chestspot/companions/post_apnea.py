"""Find apneas by the gasp or snore that ends them.

After Karci, Serinagaoglu Dogrusoz and Ciloglu, "Detection of post apnea sounds and apnea periods
from sleep sounds". The sound of a night is cut into episodes, such as one snore or one breath.
Gaussian mixtures classify each episode, and a pause in breathing that ends in a post-apnea sound
counts as an apnea.

`features` measures the episodes of one recording, `train` fits a model to labelled recordings, and
`predict` applies it. No model is shipped. docs/post-apnea.md describes the files and lists the
departures from the paper.

Examples
--------
Train on the recordings that study.csv lists, and apply the model to another night:

>>> import chestspot
>>> chestspot.post_apnea.train("study.csv").save("model.json")
>>> found = chestspot.post_apnea.predict("night.edf", "model.json")
>>> apneas_per_h = found.summary["apnea_index_per_h"]
>>> found.save("results")
"""

from dataclasses import asdict, replace
from functools import partial

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath
from apnea.learning.cross_validation import Confusion, held_out, subject_folds
from apnea.learning.examples import Examples, learnable
from apnea.learning.mixtures import fit_mixtures
from apnea.learning.model_files import Model, load_model
from apnea.learning.validation import Validation
from apnea.post_apnea.cases import CASES, Case, LabelledNight, evaluate_cases
from apnea.post_apnea.classes import CLASSES, labels_from_scoring
from apnea.post_apnea.episodes import FEATURES, extract_episodes
from apnea.post_apnea.prediction import METHOD, PostApneaNight, predict_post_apnea
from apnea.post_apnea.segmentation import PostApneaSettings
from apnea.psg.reading import read_scoring
from apnea.psg.vocabulary import load_vocabulary
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.classifying import Labeller, labelled_nights, prediction_findings
from chestspot.companions.findings import (
    Columns,
    Findings,
    named_columns,
    recording_header,
    row_columns,
    span_columns,
)
from chestspot.companions.inputs import Channel, Progress, load_settings, open_sound, paths, place
from chestspot.companions.plots.post_apnea import draw_episodes, draw_post_apnea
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
from chestspot.documents.companions.post_apnea import (
    CaseScores,
    DetectionScores,
    PostApneaFeatures,
    PostApneaPrediction,
    PostApneaReport,
    PostApneaValidation,
)
from chestspot.documents.companions.shared import FORMAT_VERSION
from chestspot.results.arguments import checked
from chestspot.results.encoding import ratio

__all__ = ["features", "predict", "train"]

_CASE_COLUMNS = ("case", "check", *DetectionScores.__annotations__)


@checked
def features(
    path: FilePath,
    sound: Channel = None,
    *,
    labels: FilePath | None = None,
    psg: FilePath | None = None,
    offset_s: float | None = None,
    vocabulary: FilePath | None = None,
    rate_hz: float | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings[PostApneaFeatures]:
    """Cut the sound of a recording into episodes, and compute the features of each.

    After Karci et al. An episode is a run of 50 ms frames with high energy and spectral flux. Its
    features are its length, and the mean, standard deviation and coefficient of variation of ten
    frame features.

    Parameters
    ----------
    path : str or path-like
        The recording, in any format that chestspot reads. It needs a sound channel that is sampled
        at 400 Hz or more.
    sound : str or int, optional
        The sound channel, by name or by number from 1. By default it is found automatically.
    labels : str or path-like, optional
        An Audacity label file, or a table with ``onset_s``, ``duration_s`` and ``label``. A label
        is ``snore``, ``hypopnea``, ``post_hypopnea``, ``post_apnea``, ``apnea`` or ``noise``. It
        overrides a label from `psg`.
    psg : str or path-like, optional
        A PSG scoring of the same night, from whose events the labels are derived.
    offset_s : float, optional
        Seconds to add to the recording's clock to get that of `psg`. By default the two are
        aligned by their events, or else by their start times.
    vocabulary : str or path-like, optional
        A TOML file that translates a lab's own names for events and sleep stages.
    rate_hz : float, optional
        Resample the sound to this rate first, in Hz: from 400 up to its own rate.
    settings : str or path-like, optional
        A TOML file with any of ``weight``, ``min_episode_s`` and ``min_silence_s``.
    progress : callable, optional
        Called with the share of the sound that has been read, from 0 to 1. It starts again with
        each pass over the sound.

    Returns
    -------
    Findings
        The table ``""`` has a row for each episode: ``onset_s``, ``duration_s``, ``label`` (empty
        if unknown) and the features. Its CSV file can be filled in and passed as `labels`. The
        summary counts the episodes and their labels.

    Raises
    ------
    ChestspotError
        If a file cannot be read, if the sound is absent, silent or shorter than 1 s, if the labels
        or the scoring lie outside the recording, if `offset_s` shifts no scoring, or if an argument
        or a setting is invalid.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.post_apnea.features("night.edf", psg="scoring.csv", offset_s=0)
    >>> list(found.tables[""])[:4]
    ['onset_s', 'duration_s', 'label', 'energy_db_mean']
    >>> list(found.summary["labels"])
    ['snore', 'hypopnea', 'post_hypopnea', 'post_apnea', 'apnea', 'noise']
    >>> found.save("results")
    """
    chosen = load_settings(settings, PostApneaSettings)
    opened = open_sound(path, sound, rate_hz, progress)
    entry = Entry.of(labels=labels, psg=psg, offset=offset_s)
    night, warnings = _labelled(entry, opened, chosen, vocabulary)
    episodes = night.episodes
    counts = {name: int(np.sum(night.labels == name)) for name in CLASSES}
    summary = PostApneaFeatures(
        **recording_header(opened),
        valid_time_s=round(episodes.valid_time_s, 2),
        episodes=len(episodes.spans_s),
        labels=counts if entry.files else None,
        features=list(FEATURES),
        settings=asdict(chosen),
        warnings=[*opened.recording.warnings, *warnings],
    )
    table = {
        **span_columns(episodes.spans_s),
        "label": night.labels,
        **named_columns(FEATURES, episodes.features),
    }
    duration_s = opened.recording.duration_s
    return Findings(
        name="post-apnea-features",
        summary=summary,
        tables={"": table},
        draw=lambda figure: draw_episodes(figure, episodes, night.labels, duration_s),
        inputs=paths(path, labels, psg, vocabulary, settings),
    )


@checked
def train(
    table: FilePath,
    *,
    vocabulary: FilePath | None = None,
    rate_hz: float | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Training[PostApneaReport]:
    """Fit a Gaussian mixture to each class of episode in a study, and cross-validate the model.

    After Karci et al. The model is tested leave-one-subject-out, and with the paper's four choices
    of training set. It is then fitted on all subjects. A class with fewer than five examples is
    not learned.

    Parameters
    ----------
    table : str or path-like
        A CSV file or workbook with a row for each recording. It has the columns ``subject`` and
        ``recording``, and in each row at least one of ``labels`` (a label file), ``psg`` (a
        scoring) and ``label`` (one class for the whole recording). ``hypnogram``, ``offset`` (in
        seconds) and ``sound`` are optional. Paths are relative to the table's folder.
    vocabulary : str or path-like, optional
        A TOML file that translates a lab's own names for events and sleep stages.
    rate_hz : float, optional
        Resample every recording to this rate first, in Hz. It is needed if their rates differ.
    settings : str or path-like, optional
        A TOML file, as for `features`. The model keeps these settings for `predict`.
    progress : callable, optional
        Called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Training
        The model and its validation. ``summary["leave_one_patient_out"]`` says what to expect for
        a new subject, and ``summary["cases"]`` has the paper's four tests. Nothing is written until
        ``save`` is called.

    Raises
    ------
    ChestspotError
        If the table or a file in it cannot be used, if a recording is listed twice, if the
        sampling rates differ, if there are fewer than two subjects or fewer than two classes with
        five examples each, or if an argument or a setting is invalid.

    Examples
    --------
    >>> from pathlib import Path
    >>> import chestspot
    >>> print(Path("study.csv").read_text(encoding="utf-8"), end="")
    subject,recording,psg,offset
    anna,anna.edf,anna-scoring.csv,0
    ben,ben.edf,ben-scoring.csv,0
    >>> training = chestspot.post_apnea.train("study.csv")
    >>> training.summary["subjects"]
    2
    >>> score = training.summary["leave_one_patient_out"]["balanced_accuracy"]
    >>> training.save("model.json")
    """
    chosen = load_settings(settings, PostApneaSettings)
    optional = ("labels", "label", "psg", "hypnogram", "offset", "sound")
    study = read_study(table, ("subject", "recording"), optional)
    for entry in study.entries:
        if not entry.texts.keys() & {"labels", "label", "psg"}:
            raise ChestspotError(f"{entry.where}: it has no labels, label or psg. Give one.")
    sounds = study_sounds(study, METHOD, rate_hz)
    step = stepper(progress, len(sounds) + 2 * len({entry.subject for entry in study.entries}))
    label = partial(_labelled, settings=chosen, vocabulary=vocabulary)
    nights, warnings = labelled_nights(sounds, label, step)
    labelled = Examples.joined([night.examples() for night in nights])
    classes = learnable(labelled, CLASSES, "episodes")
    examples = labelled[np.isin(labelled.labels, classes)]
    nights = [replace(n, labels=np.where(np.isin(n.labels, classes), n.labels, "")) for n in nights]
    predicted = held_out(fit_mixtures, examples, subject_folds(examples), step)
    confusion = Confusion.of(classes, examples.labels, predicted)
    cases = evaluate_cases(nights, chosen.min_silence_s, step)
    model = Model(METHOD, sounds[0][1].bandwidth_hz, chosen, fit_mixtures(examples))
    validation = PostApneaValidation(
        **training_set(sounds, labelled, CLASSES),
        leave_one_patient_out=classification_scores(confusion),
        cases={name: _case_scores(cases[name]) if name in cases else None for name in CASES},
    )
    report = PostApneaReport(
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
        confusions={"leave one patient out": confusion},
        more_tables={"-cases": _case_table(validation)},
    )


@checked
def predict(
    path: FilePath,
    model: FilePath | None = None,
    sound: Channel = None,
    *,
    rate_hz: float | None = None,
    progress: Progress = None,
) -> Findings[PostApneaPrediction]:
    """Classify the episodes of a recording with a trained model, and count its apneas.

    After Karci et al. An episode that is classified as ``post_apnea`` marks an apnea only if a
    pause in breathing comes before it. The pause must last for the model's ``min_silence_s``,
    by default 10 s.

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
        ``summary["apnea_index_per_h"]`` is the number of apneas per hour of audible breathing. It
        is None with under 10 minutes of that, for a triggered recording, and for a model that has
        not learned ``post_apnea``. ``summary["model_validation"]`` says how well the model did in
        its cross-validation. The tables are ``""`` (a row for each apnea) and ``"-episodes"``.

    Raises
    ------
    ChestspotError
        If the model is missing, damaged, of another method or a newer format, or trained at
        another bandwidth. Also if the recording cannot be read, if its sound is absent, silent or
        shorter than 1 s, or if an argument is invalid.

    Notes
    -----
    Hypopneas and apneas that end quietly are not counted, so a low index does not exclude sleep
    apnea. A model holds only for the microphone and the position that it was trained with.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.post_apnea.predict("night.edf", "model.json")
    >>> apneas_per_h = found.summary["apnea_index_per_h"]
    >>> onsets_s = found.tables[""]["onset_s"]
    >>> len(onsets_s) == found.summary["apneas"]
    True
    """
    loaded = load_model(model, METHOD)
    opened = open_sound(path, sound, rate_hz, progress)
    night = predict_post_apnea(opened, loaded)
    return prediction_findings(
        name=METHOD.name,
        summary=_prediction_summary(opened, night, loaded.validation),
        tables=_prediction_tables(night),
        draw=lambda figure: draw_post_apnea(figure, night),
        validation=loaded.validation,
        inputs=paths(path, model),
    )


def _prediction_summary(
    sound: Sound, night: PostApneaNight, validation: Validation
) -> PostApneaPrediction:
    counts = {
        name: int(np.sum(night.classes == name)) if name in night.known_classes else None
        for name in CLASSES
    }
    apneas = len(night.periods.spans_s) if night.periods else None
    return PostApneaPrediction(
        **recording_header(sound),
        valid_time_s=round(night.valid_time_s, 2),
        episodes=len(night.classes),
        classes=counts,
        false_alarms=None if apneas is None else (counts["post_apnea"] or 0) - apneas,
        apneas=apneas,
        apnea_index_per_h=night.apnea_index_per_h,
        model_validation=validation.to_plain(),
        warnings=[*sound.recording.warnings, *validation.doubts, *night.warnings],
    )


def _prediction_tables(night: PostApneaNight) -> dict[str, Columns]:
    spans_s = night.periods.spans_s if night.periods else np.empty((0, 2))
    ends_apnea: list[int | None] = [0 if night.periods else None] * len(night.classes)
    for index in night.periods.ending_episodes if night.periods else ():
        ends_apnea[index] = 1
    return {
        "": span_columns(spans_s),
        "-episodes": {
            **span_columns(night.episodes.spans_s),
            "class": night.classes,
            "ends_apnea": ends_apnea,
        },
    }


def _labelled(
    entry: Entry, sound: Sound, settings: PostApneaSettings, vocabulary: FilePath | None
) -> tuple[LabelledNight, list[str]]:
    labeller = Labeller(entry, sound, CLASSES)
    files, warnings, scoring = entry.files, labeller.warnings, None
    if "psg" in files:
        scoring = read_scoring(files["psg"], files.get("hypnogram"), load_vocabulary(vocabulary))
        placed = place(scoring, sound, entry.times_s.get("offset"))
        warnings += [*scoring.warnings, *placed.warnings]
        scoring = placed.scoring
    elif "hypnogram" in files or entry.times_s.get("offset"):
        raise ChestspotError("An offset or a hypnogram belongs to a scoring. Give it as psg.")
    episodes = extract_episodes(sound, settings)
    derived = labels_from_scoring(episodes.spans_s, scoring) if scoring else None
    labels = labeller.of(episodes.spans_s, derived)
    if not len(labels):
        warnings.append("No sound rises over the background, so there is no episode.")
    elif (labeller.marked or scoring) and (labels == "").all():
        warnings.append("No label falls on an episode. Check the labels' times.")
    return LabelledNight(entry.subject, episodes, labels), warnings


def _case_scores(case: Case) -> CaseScores:
    return CaseScores(
        subjects=case.subjects,
        before_check=_detection_scores(case.before_check),
        after_check=_detection_scores(case.after_check),
    )


def _detection_scores(confusion: Confusion) -> DetectionScores:
    (tp, fn), (fp, tn) = confusion.counts.tolist()
    return DetectionScores(
        sensitivity=ratio(tp, tp + fn),
        specificity=ratio(tn, tn + fp),
        precision=ratio(tp, tp + fp),
        false_positive_rate=ratio(fp, fp + tn),
        false_negative_rate=ratio(fn, fn + tp),
        tp=tp,
        fn=fn,
        fp=fp,
        tn=tn,
    )


def _case_table(validation: PostApneaValidation) -> Columns:
    """Two rows for each case that was tested: before and after the false-alarm check."""
    rows = [
        {"case": name, "check": when, **scores}
        for name, case in validation["cases"].items()
        if case
        for when, scores in (("before", case["before_check"]), ("after", case["after_check"]))
    ]
    return row_columns(rows, _CASE_COLUMNS)
