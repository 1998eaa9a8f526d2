"""`chestspot obstruction features`, `train` and `predict`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import chestspot
from chestspot.cli import companion_options as shared
from chestspot.cli.companion_options import Rows, Summary, run_method, run_training, tally
from chestspot.cli.options import JsonFlag, SettingsOption
from chestspot.wording import percent

app = typer.Typer(help="Grade the obstruction of the airway by its snores.", no_args_is_help=True)


@app.command()
def features(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    labels: shared.LabelsOption = None,
    pes: Annotated[
        str | None, typer.Option(metavar="CH", help="The oesophageal pressure channel.")
    ] = None,
    pes_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The PSG recording that holds the pressure.")
    ] = None,
    pes_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Its unit, if the file does not state it.")
    ] = None,
    offset: shared.OffsetOption = None,
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the features of each snore epoch."""
    run_method(
        chestspot.obstruction.features,
        file,
        out,
        as_json,
        lambda x: [("Snore epochs", x["epochs"]), ("Labels", tally(x["labels"]))],
        sound=sound,
        labels=labels,
        pes=pes,
        pes_file=pes_file,
        pes_unit=pes_unit,
        offset_s=offset,
        rate_hz=rate,
        settings=settings,
    )


@app.command()
def train(
    table: shared.TableArgument,
    out: shared.ModelOutOption,
    strategy: Annotated[
        str, typer.Option(metavar="NAME", help="The one to keep: one-vs-one or one-vs-all.")
    ] = "one-vs-one",
    rate: shared.RateOption = None,
    settings: SettingsOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit and test a model on recordings with a pressure channel or labels.

    The table has the columns subject and recording, and optionally pes, pes_file or labels.
    """
    options = {"strategy": strategy, "rate_hz": rate, "settings": settings}
    run_training(chestspot.obstruction.train, table, out, as_json, _validation, **options)


@app.command()
def predict(
    file: shared.FileArgument,
    model: shared.ModelOption = None,
    sound: shared.SoundOption = None,
    rate: shared.RateOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Grade each snore epoch as mild, moderate or severe."""
    options = {"model": model, "sound": sound, "rate_hz": rate}
    run_method(chestspot.obstruction.predict, file, out, as_json, _night, **options)


def _night(summary: Summary) -> Rows:
    yield "Snore epochs", summary["epochs"]
    for name, share in summary["severity_share"].items():
        yield name.capitalize(), percent(share)


def _validation(summary: Summary) -> Iterator[Rows]:
    tests = {
        f"{scheme.replace('_', ' ')}, {strategy}": figures
        for scheme in ("ten_fold", "leave_one_patient_out")
        for strategy, figures in summary[scheme].items()
    }
    rows = [
        (test, *map(percent, (x["balanced_accuracy"], *x["recall"].values())))
        for test, x in tests.items()
    ]
    classes = next(iter(tests.values()))["recall"]
    yield [("Test", "Balanced accuracy", *map(str.capitalize, classes)), *rows]
