"""What the commands of the companion methods share: their options, and how they finish."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chestspot.cli.terminal import (
    NO_DEVICE,
    note_earlier,
    print_json,
    print_table,
    progress_bar,
    warn,
)
from chestspot.wording import duration

if TYPE_CHECKING:
    from chestspot.companions.findings import Findings
    from chestspot.companions.training import Training

Summary = dict[str, Any]
Rows = Iterable[Sequence[object]]

FileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="A recording with sound.")]
TableArgument = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A CSV file or workbook: a row for each recording.")
]
SoundOption = Annotated[
    str | None, typer.Option(metavar="CH", help="The sound channel: a name or a number from 1.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for the results. By default NAME-results, here."),
]
ModelOutOption = Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")]
ModelOption = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL", help="A model from train.")
]
LabelsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A label table or an Audacity label file.")
]
OffsetOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="What to add to the recording's clock to get the PSG's."),
]
RateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="Resample the sound to this lower rate first.")
]


def run_method(
    method: Callable[..., "Findings"],
    source: Path,
    out: Path | None,
    as_json: bool,
    rows: Callable[[Summary], Rows],
    **options: Any,
) -> None:
    folder = out or Path(f"{source.stem}-results")
    with progress_bar("Analysing") as progress:
        findings = method(source, progress=progress, **options)
        earlier = findings.save(folder)
    note_earlier(folder, earlier)
    summary = findings.summary
    where = ("Results", f"{folder / findings.name}*")
    _show(summary, as_json, [[*_recording_rows(summary), *rows(summary), where]])


def run_training(
    method: Callable[..., "Training"],
    table: Path,
    out: Path,
    as_json: bool,
    tables: Callable[[Summary], Iterable[Rows]],
    **options: Any,
) -> None:
    from chestspot.companions.training import check_model_path

    check_model_path(out)
    with progress_bar("Training") as progress:
        training = method(table, progress=progress, **options)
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


def tally(counts: dict[str, int | None] | None) -> str:
    return ", ".join(f"{n} {name}" for name, n in (counts or {}).items() if n) or "none"


def _recording_rows(summary: Summary) -> Rows:
    if recording := summary.get("recording"):
        yield "Recording", f"{recording['file']}, {duration(recording['duration_s'])}"
        named = [f"{x['role']} = {x['name']} ({x['rate_hz']:g} Hz)" for x in recording["channels"]]
        yield "Channels", ", ".join(named)


def _show(summary: Summary, as_json: bool, tables: Iterable[Rows]) -> None:
    if as_json:
        print_json(summary)
    else:
        for rows in tables:
            print_table(rows)
            typer.echo()
        typer.echo(NO_DEVICE)
    warn(summary["warnings"])
