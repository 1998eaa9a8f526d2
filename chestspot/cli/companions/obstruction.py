"""`chestspot obstruction features`, `train` and `predict`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, Summary, run_method, run_training
from chestspot.cli.options import JsonFlag, SettingsOption, option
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
    options = {"sound": sound, "labels": labels, "rate_hz": rate, "settings": settings}
    pressure = {"pes": pes, "pes_file": pes_file, "pes_unit": pes_unit, "offset_s": offset}
    rows = shared.span_rows("Snore epochs", "epochs")
    run_method("obstruction.features", file, out, as_json, rows, **options, **pressure)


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
    options = {"strategy": strategy, "rate_hz": rate, "settings": settings}
    run_training("obstruction.train", table, out, as_json, _validation, **options)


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


shared.add_predict(app, "obstruction", "Grade each snore epoch: mild, moderate or severe.", _night)
