"""What the commands of the companion methods share: their options, and how they finish."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from chestspot.cli.options import option
from chestspot.cli.terminal import (
    NO_DEVICE,
    note_earlier,
    print_json,
    print_table,
    progress_bar,
    warn,
)
from chestspot.documents.companions.shared import (
    PredictionSummary,
    RecordingHeader,
    Summary,
    TrainingReport,
)
from chestspot.style.wording import duration

if TYPE_CHECKING:
    from chestspot.companions.findings import Findings
    from chestspot.companions.inputs import Progress
    from chestspot.companions.training import Training

D = TypeVar("D", bound=Summary)
R = TypeVar("R", bound=TrainingReport)
Rows = Iterable[Sequence[object]]

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A recording with sound.")]
TableArgument = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A CSV file or workbook: a row for each recording.")
]
SoundOption = Annotated[str | None, option("CH", "The sound channel: a name or a number from 1.")]
OutOption = Annotated[
    Path | None, option("DIR", "Folder for the results. By default NAME-results, here.")
]
ModelOutOption = Annotated[Path, option("MODEL", "The model file to write.")]
ModelOption = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL", help="A model from train.")
]
LabelsOption = Annotated[Path | None, option("FILE", "A label table or an Audacity label file.")]
OffsetOption = Annotated[
    float | None, option("SECONDS", "What to add to the recording's clock to get the PSG's.")
]
RateOption = Annotated[float | None, option("HZ", "Resample the sound to this lower rate first.")]


def run_method(
    method: Callable[["Progress"], "Findings[D]"],
    source: Path,
    out: Path | None,
    as_json: bool,
    rows: Callable[[D], Rows],
) -> None:
    """Run `method` under a progress bar, save its files, and print the `rows` of its summary."""
    folder = out or Path(f"{source.stem}-results")
    with progress_bar("Analysing") as progress:
        findings = method(progress)
        earlier = findings.save(folder)
    note_earlier(folder, earlier)
    summary = findings.summary
    where = ("Results", f"{folder / findings.name}*")
    _show(summary, as_json, [[*rows(summary), where]])


def run_training(
    train: Callable[["Progress"], "Training[R]"],
    out: Path,
    as_json: bool,
    tables: Callable[[R], Iterable[Rows]],
) -> None:
    """Run `train` under a progress bar, save the model, and print the `tables` of its report."""
    from chestspot.companions.training import check_model_path

    check_model_path(out)
    with progress_bar("Training") as progress:
        training = train(progress)
        earlier = training.save(out)
    note_earlier(out.parent, earlier)
    summary = training.summary
    head = [
        ("Subjects", summary["subjects"]),
        ("Examples", tally(summary["examples"])),
        ("Bandwidth", f"{summary['bandwidth_hz']:g} Hz"),
        ("Model", out),
        ("Validation", f"{out.with_name(out.stem)}-validation*"),
    ]
    _show(summary, as_json, [head, *tables(summary)])


def tally(counts: Mapping[str, int | None] | None) -> str:
    return ", ".join(f"{n} {name}" for name, n in (counts or {}).items() if n) or "none"


def recording_rows(summary: RecordingHeader) -> Rows:
    recording = summary["recording"]
    yield "Recording", f"{recording['file']}, {duration(recording['duration_s'])}"
    named = [f"{x['role']} = {x['name']} ({x['rate_hz']:g} Hz)" for x in recording["channels"]]
    yield "Channels", ", ".join(named)


def model_rows(summary: PredictionSummary) -> Rows:
    validation = summary["model_validation"]
    if validation["reliable"]:
        yield "Model", validation["statement"]
    else:
        yield "Model", f"UNRELIABLE. {validation['statement']}"


def _show(summary: Summary, as_json: bool, tables: Iterable[Rows]) -> None:
    if as_json:
        print_json(summary)
    else:
        for rows in tables:
            print_table(rows)
            typer.echo()
        typer.echo(NO_DEVICE)
    warn(summary["warnings"])
