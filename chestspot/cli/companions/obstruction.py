"""`chestspot obstruction features`, `train` and `predict`."""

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
from chestspot.cli.options import JsonFlag, SettingsOption, option
from chestspot.documents.companions.obstruction import (
    ObstructionFeatures,
    ObstructionPrediction,
    ObstructionReport,
)
from chestspot.style.wording import percent

app = typer.Typer(help="Grade the obstruction of the airway by its snores.", no_args_is_help=True)


@app.command()
def features(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    labels: shared.LabelsOption = None,
    pes: Annotated[str | None, option("CH", "The oesophageal pressure channel.")] = None,
    pes_file: Annotated[
        Path | None, option("FILE", "The PSG recording that holds the pressure.")
    ] = None,
    pes_unit: Annotated[
        str | None, option("UNIT", "Its unit, if the file does not state it.")
    ] = None,
    offset: shared.OffsetOption = None,
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the features of each snore epoch."""
    from chestspot.companions import obstruction

    run_method(
        lambda progress: obstruction.features(
            file,
            sound,
            labels=labels,
            pes=pes,
            pes_file=pes_file,
            pes_unit=pes_unit,
            offset_s=offset,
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
    strategy: Annotated[
        str, option("NAME", "The one to keep: one-vs-one or one-vs-all.")
    ] = "one-vs-one",
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit and test a model on recordings with a pressure channel or labels.

    The table has the columns subject and recording, and optionally pes, pes_file or labels.
    """
    from chestspot.companions import obstruction

    run_training(
        lambda progress: obstruction.train(
            table, strategy=strategy, rate_hz=rate, settings=settings, progress=progress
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
    """Grade each snore epoch: mild, moderate or severe."""
    from chestspot.companions import obstruction

    run_method(
        lambda progress: obstruction.predict(file, model, sound, rate_hz=rate, progress=progress),
        file,
        out,
        as_json,
        _prediction_rows,
    )


def _feature_rows(summary: ObstructionFeatures) -> Rows:
    yield from recording_rows(summary)
    yield "Snore epochs", summary["epochs"]
    yield "Labels", tally(summary["labels"])


def _prediction_rows(summary: ObstructionPrediction) -> Rows:
    yield from recording_rows(summary)
    yield from model_rows(summary)
    yield "Snore epochs", summary["epochs"]
    for name, share in summary["severity_share"].items():
        yield name.capitalize(), percent(share)


def _report_tables(report: ObstructionReport) -> Iterator[Rows]:
    schemes = {
        "ten fold": report["ten_fold"],
        "leave one patient out": report["leave_one_patient_out"],
    }
    rows = [
        (
            f"{scheme}, {strategy}",
            percent(scores["balanced_accuracy"]),
            *map(percent, scores["recall"].values()),
        )
        for scheme, by_strategy in schemes.items()
        for strategy, scores in by_strategy.items()
    ]
    classes = report["ten_fold"][report["model"]["strategy"]]["recall"]
    yield [("Test", "Balanced accuracy", *map(str.capitalize, classes)), *rows]
