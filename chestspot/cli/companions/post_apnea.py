"""`chestspot post-apnea features`, `train` and `predict`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, Summary, run_method, run_training, tally
from chestspot.cli.options import JsonFlag, SettingsOption, VocabularyOption, option
from chestspot.style.wording import duration, index, number, percent

app = typer.Typer(help="Find apneas by the sound that ends them.", no_args_is_help=True)


@app.command()
def features(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    labels: shared.LabelsOption = None,
    psg: Annotated[Path | None, option("FILE", "A scoring to derive the labels from.")] = None,
    offset: shared.OffsetOption = None,
    vocabulary: VocabularyOption = None,
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the features of each sound episode."""
    options = {"sound": sound, "labels": labels, "rate_hz": rate, "settings": settings}
    scoring = {"psg": psg, "offset_s": offset, "vocabulary": vocabulary}
    rows = shared.span_rows("Episodes", "episodes")
    run_method("post_apnea.features", file, out, as_json, rows, **options, **scoring)


@app.command()
def train(
    table: shared.TableArgument,
    out: shared.ModelOutOption,
    vocabulary: VocabularyOption = None,
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit and test a model on labelled recordings.

    The table has the columns subject and recording, and labels, psg or label.
    """
    options = {"vocabulary": vocabulary, "rate_hz": rate, "settings": settings}
    run_training("post_apnea.train", table, out, as_json, _validation, **options)


def _night(summary: Summary) -> Rows:
    yield "Breathing heard", duration(summary["valid_time_s"])
    yield "Episodes", tally(summary["classes"])
    yield "False alarms", number(summary["false_alarms"], 0)
    yield "Apneas", number(summary["apneas"], 0)
    yield "Apnea index", index(summary["apnea_index_per_h"], "valid_signal")


def _validation(summary: Summary) -> Iterator[Rows]:
    held_out = summary["leave_one_patient_out"]
    yield [
        ("Class", "Found in a patient left out"),
        *((name, percent(share)) for name, share in held_out["recall"].items()),
        ("Mean", percent(held_out["balanced_accuracy"])),
    ]
    names = ("sensitivity", "specificity", "precision")
    rows = [
        (name.replace("_", " "), *(percent(case["after_check"][x]) for x in names))
        for name, case in summary["cases"].items()
        if case
    ]
    if rows:
        yield [("Post-apnea sounds, trained on", *map(str.capitalize, names)), *rows]


shared.add_predict(app, "post_apnea", "Find the apnea periods and the apnea index.", _night)
