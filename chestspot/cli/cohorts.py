"""`chestspot cohort` and `chestspot train-typing`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    JsonFlag,
    RerasFlag,
    SettingsOption,
    TypingModelOption,
    VocabularyOption,
    option,
)
from chestspot.cli.terminal import NO_DEVICE, note, note_earlier, print_json, print_table, say, warn
from chestspot.style.cohort_rows import agreement_rows, class_rows, cutoff_rows
from chestspot.style.psg_rows import confusion_rows
from chestspot.style.wording import percent

if TYPE_CHECKING:
    from chestspot.cohort.runner import Progress

TableArgument = Annotated[
    Path,
    typer.Argument(
        metavar="TABLE",
        help="CSV or xlsx with the columns id, recording (or rdi), psg (or psg_rdi), hypnogram.",
    ),
]
JobsOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=60, help="Nights at a time; 1 by default.")
]
SchedulerOption = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's workers.")]


def cohort(
    table: TableArgument,
    out: Annotated[Path, option("DIR", "Folder for the results.")],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    settings: SettingsOption = None,
    vocabulary: VocabularyOption = None,
    typing_model: TypingModelOption = None,
    reras: RerasFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Compare many nights with their PSGs. A second run resumes."""
    where = _where(jobs, scheduler)
    from chestspot.cohort.output import check_folder, save_cohort
    from chestspot.cohort.runner import run_cohort
    from chestspot.cohort.table import read_cohort
    from chestspot.results.night import load_options

    entries, warnings = read_cohort(table)
    options = load_options(settings, vocabulary, typing_model, reras)
    check_folder(out, table)
    try:
        outcomes = run_cohort(entries, options, out, where, _progress(len(entries)))
    except KeyboardInterrupt:
        note("Stopped. The finished nights are kept, and the same command resumes.")
        raise typer.Exit(130) from None
    summary, earlier = save_cohort(outcomes, warnings, out, table)
    note_earlier(out, earlier)
    if as_json:
        print_json(summary)
    elif summary["n"]:
        _print_cohort(summary, out)
    if not summary["n"]:
        raise ChestspotError(f"Every night failed. The causes are in {out / 'nights.csv'}.")
    warn(summary["warnings"])


def train_typing(
    table: TableArgument,
    out: Annotated[Path, option("MODEL", "The JSON file to write.")],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    settings: SettingsOption = None,
    vocabulary: VocabularyOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Refit the typing of events on a lab's own scored nights."""
    where = _where(jobs, scheduler)
    from chestspot.cohort.table import read_cohort
    from chestspot.cohort.training import train
    from chestspot.results.night import load_options
    from chestspot.results.safe_writing import store_files

    if out.exists():
        raise ChestspotError(f"{out} exists and is not overwritten. Choose another name.")
    entries, warnings = read_cohort(table)
    options = load_options(settings, vocabulary)
    store_files({}, out.parent)
    model, report = train(entries, options, where, _progress(len(entries)))
    note_earlier(out.parent, store_files({out.name: model.encode()}, out.parent))
    report["warnings"] += warnings
    if as_json:
        print_json(report)
    else:
        _print_training(report, out)
    warn(report["warnings"])


def _where(jobs: int | None, scheduler: str | None) -> int | str:
    if jobs and scheduler:
        raise ChestspotError("--jobs is for this machine and --scheduler for a cluster. Give one.")
    return scheduler or jobs or 1


def _progress(total: int) -> "Progress":
    return lambda entry, said, done: note(f"[{done}/{total}] {entry.id}: {said}")


def _print_cohort(summary: dict[str, Any], out: Path) -> None:
    for rows in (agreement_rows, cutoff_rows, class_rows):
        print_table(rows(summary))
        typer.echo()
    say(f"In brackets: 95% intervals. The report is {out / 'report.html'}.\n{NO_DEVICE}")


def _print_training(report: dict[str, Any], out: Path) -> None:
    print_table(
        [
            ("Fitted on", f"{report['events']} matched events of {report['n']} nights"),
            ("Tested by", f"leaving out each of {report['subjects']} subjects in turn"),
            ("Accuracy", percent(report["accuracy"])),
            ("Mean over types", percent(report["balanced_accuracy"])),
            ("PCA alone", percent(report["accuracy_of_pca"])),
            ("Shipped model", percent(report["accuracy_with_shipped_model"])),
        ]
    )
    typer.echo()
    print_table(confusion_rows(report["confusion"]))
    typer.echo(f"\nTo use it: chestspot analyze FILE --typing-model {out}")
