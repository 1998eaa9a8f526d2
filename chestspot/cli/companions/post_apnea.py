"""`chestspot post-apnea features`, `train` and `predict`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import (
    Rows,
    model_rows,
    recording_rows,
    run_method,
    run_training,
    tally,
)
from chestspot.cli.options import JsonFlag, SettingsOption, VocabularyOption, option
from chestspot.documents.companions.post_apnea import (
    PostApneaFeatures,
    PostApneaPrediction,
    PostApneaReport,
)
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
    from chestspot.companions import post_apnea

    run_method(
        lambda progress: post_apnea.features(
            file,
            sound,
            labels=labels,
            psg=psg,
            offset_s=offset,
            vocabulary=vocabulary,
            rate_hz=rate,
            settings=settings,
            progress=progress,
        ),
        file,
        out,
        as_json,
        _feature_rows,
    )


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
    from chestspot.companions import post_apnea

    run_training(
        lambda progress: post_apnea.train(
            table, vocabulary=vocabulary, rate_hz=rate, settings=settings, progress=progress
        ),
        out,
        as_json,
        _report_tables,
    )


@app.command()
def predict(
    file: shared.FileArgument,
    model: shared.ModelOption = None,
    sound: shared.SoundOption = None,
    rate: shared.RateOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the apnea periods and the apnea index."""
    from chestspot.companions import post_apnea

    run_method(
        lambda progress: post_apnea.predict(file, model, sound, rate_hz=rate, progress=progress),
        file,
        out,
        as_json,
        _prediction_rows,
    )


def _feature_rows(summary: PostApneaFeatures) -> Rows:
    yield from recording_rows(summary)
    yield "Episodes", summary["episodes"]
    yield "Labels", tally(summary["labels"])


def _prediction_rows(summary: PostApneaPrediction) -> Rows:
    yield from recording_rows(summary)
    yield from model_rows(summary)
    yield "Breathing heard", duration(summary["valid_time_s"])
    yield "Episodes", tally(summary["classes"])
    yield "False alarms", number(summary["false_alarms"], 0)
    yield "Apneas", number(summary["apneas"], 0)
    yield "Apnea index", index(summary["apnea_index_per_h"], "valid_signal")


def _report_tables(report: PostApneaReport) -> Iterator[Rows]:
    held_out = report["leave_one_patient_out"]
    yield [
        ("Class", "Found in a patient left out"),
        *((name, percent(share)) for name, share in held_out["recall"].items()),
        ("Mean", percent(held_out["balanced_accuracy"])),
    ]
    rows = [
        (
            name.replace("_", " "),
            percent(case["after_check"]["sensitivity"]),
            percent(case["after_check"]["specificity"]),
            percent(case["after_check"]["precision"]),
        )
        for name, case in report["cases"].items()
        if case
    ]
    if rows:
        yield [("Post-apnea sounds, trained on", "Sensitivity", "Specificity", "Precision"), *rows]
