"""What the training of both classifiers shares: the sounds of a study, the report, the files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Generic, TypeVar

from acquisition.errors import ChestspotError
from acquisition.text.decoding import FilePath
from apnea.learning.cross_validation import Confusion
from apnea.learning.examples import LEAST_PER_CLASS, Examples
from apnea.learning.model_files import Method, Model
from apnea.learning.validation import read_validation
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.findings import Columns, Findings, row_columns
from chestspot.companions.inputs import Progress, open_sound
from chestspot.companions.plots.confusions import draw_confusions
from chestspot.companions.study import Entry, Study
from chestspot.documents.companions.shared import ClassificationScores, TrainingReport, TrainingSet
from chestspot.results.encoding import rounded
from chestspot.results.safe_writing import store_files

R = TypeVar("R", bound=TrainingReport)


@dataclass(frozen=True, repr=False)
class Training(Generic[R]):
    """A fitted post-apnea or obstruction model, with its cross-validation.

    `chestspot.post_apnea.train` and `chestspot.obstruction.train` return it. Nothing is written
    until `save` is called.

    Attributes
    ----------
    validation : Findings
        The report of the cross-validation, with the confusion matrices as a table and a plot.
    model_json : str
        The text of the model file. It names no subject and no recording.
    summary : dict
        The same as ``validation.summary``.

    Examples
    --------
    >>> import json
    >>> import chestspot
    >>> training = chestspot.post_apnea.train("study.csv")
    >>> training.summary["subjects"]
    2
    >>> list(training.validation.tables[""])
    ['test', 'labelled', 'predicted', 'count']
    >>> json.loads(training.model_json)["method"]
    'post-apnea'
    """

    validation: Findings[R]
    model_json: str

    @property
    def summary(self) -> R:
        """The report of the cross-validation, as the dict that MODEL-validation.json holds."""
        return self.validation.summary

    def save(self, model: FilePath) -> Path | None:
        """Write the model file, and beside it the validation as JSON, CSV and PNG.

        No earlier model is lost. If a file of the same name has other content, the earlier files
        move to a new subfolder first.

        Parameters
        ----------
        model : str or path-like
            The model file to write. Its folder is created if need be. For NAME.json, the names of
            the other files start with NAME-validation.

        Returns
        -------
        pathlib.Path or None
            The subfolder with the earlier files, or None if none had to move.

        Raises
        ------
        ChestspotError
            If `model` is a folder, if its folder cannot be written to, or if a result would
            replace an input.

        Examples
        --------
        >>> from pathlib import Path
        >>> import chestspot
        >>> chestspot.post_apnea.train("study.csv").save("models/lab.json")
        >>> for name in sorted(path.name for path in Path("models").iterdir()):
        ...     print(name)
        lab-validation-cases.csv
        lab-validation.csv
        lab-validation.json
        lab-validation.png
        lab.json
        """
        path = check_model_path(model)
        files = self.validation.files(f"{path.stem}-validation")
        files[path.name] = self.model_json.encode()
        return store_files(files, path.parent, keep=self.validation.inputs)


def check_model_path(model: FilePath) -> Path:
    if (path := Path(model)).is_dir():
        raise ChestspotError(f"{path} is a folder. Name the model's file, such as model.json.")
    return path


def study_sounds(
    study: Study, method: Method[Any], rate_hz: float | None
) -> list[tuple[Entry, Sound]]:
    """Refuses mixed bandwidths, and a recording that could land on both sides of a test."""
    opened: dict[Path, tuple[Entry, Sound]] = {}
    for entry in study.entries:
        with entry.named_in_errors():
            if (path := entry.files["recording"].resolve()) in opened:
                raise ChestspotError(f"{path.name} is listed twice. Keep one of its rows.")
            opened[path] = entry, open_sound(path, entry.texts.get("sound"), rate_hz)
    rates_hz = [sound.rate_hz for _, sound in opened.values()]
    if not method.alike(min(rates_hz) / 2, max(rates_hz) / 2):
        raise ChestspotError(
            f"The recordings of {study.path} are sampled at {min(rates_hz):g} to {max(rates_hz):g} "
            f"Hz, and a model has one bandwidth. Bring all to it with --rate {min(rates_hz):g}."
        )
    return list(opened.values())


def stepper(progress: Progress, steps: int) -> Callable[[], None]:
    done = count(1)
    return lambda: progress(min(1.0, next(done) / steps)) if progress else None


def classification_scores(confusion: Confusion) -> ClassificationScores:
    names, recalls = confusion.classes, confusion.shares.diagonal()
    return ClassificationScores(
        accuracy=rounded(confusion.accuracy, 4),
        balanced_accuracy=rounded(confusion.balanced_accuracy, 4),
        recall={name: rounded(recall, 4) for name, recall in zip(names, recalls, strict=True)},
        confusion={
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, confusion.counts.tolist(), strict=True)
        },
    )


def training_set(
    sounds: Sequence[tuple[Entry, Sound]], labelled: Examples, classes: Sequence[str]
) -> TrainingSet:
    """Count the subjects and the examples of each class, whether or not the class was learned."""
    counts = labelled.counts
    return TrainingSet(
        subjects=len(set(labelled.subjects)),
        examples={name: counts[name] for name in classes},
        origins=sorted({origin for _, sound in sounds if (origin := sound.recording.origin)}),
    )


def model_warnings(model: Model[Any], validation: TrainingSet, labelled: Examples) -> list[str]:
    """Warn of a poor validation, and of classes with too few examples or subjects."""
    learned = model.classifier.classes
    warnings = read_validation(model.method.name, validation).doubts
    if unseen := [name for name in model.method.classes if name not in learned]:
        warnings.append(f"Under {LEAST_PER_CLASS} examples, so not learned: {', '.join(unseen)}.")
    lone = [name for name in learned if len(set(labelled.subjects[labelled.labels == name])) < 2]
    if lone:
        warnings.append(f"From one subject only, so missed when it is left out: {', '.join(lone)}.")
    return warnings


def finish_training(
    *,
    study: Study,
    model: Model[Any],
    validation: TrainingSet,
    report: R,
    confusions: Mapping[str, Confusion],
    more_tables: Mapping[str, Columns] | None = None,
) -> Training[R]:
    """Put `validation` into the model file, and tabulate and plot `confusions` under their names.

    The report stays out of the model file, because its warnings name recordings.
    """
    rows = [
        {"test": test, "labelled": true, "predicted": predicted, "count": number}
        for test, confusion in confusions.items()
        for true, row in classification_scores(confusion)["confusion"].items()
        for predicted, number in row.items()
    ]
    findings = Findings(
        name=f"{model.method.name}-validation",
        summary=report,
        tables={"": row_columns(rows, rows[0]), **(more_tables or {})},
        draw=lambda figure: draw_confusions(figure, confusions),
        inputs=study.inputs,
    )
    return Training(findings, model.to_json(validation))
