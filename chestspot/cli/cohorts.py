"""`chestspot cohort`, `train-detector` and `train-typing`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    DetectorOption,
    JsonFlag,
    RerasFlag,
    SettingsOption,
    TypingModelOption,
    VocabularyOption,
    option,
)
from chestspot.cli.terminal import (
    NO_DEVICE,
    note,
    note_earlier,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
)
from chestspot.documents.cohort import CohortSummary
from chestspot.documents.detector_report import DetectorReport
from chestspot.documents.typing_report import TypingReport
from chestspot.style.cohort_rows import (
    agreement_rows,
    caveats,
    class_rows,
    cutoff_rows,
    screening_rows,
)
from chestspot.style.paper import Paper
from chestspot.style.psg_rows import confusion_rows
from chestspot.style.wording import number, percent

if TYPE_CHECKING:
    from collections.abc import Callable

    from chestspot.cohort.runner import Progress
    from chestspot.cohort.table import Entry
    from chestspot.results.night import Options

_Report = TypeVar("_Report", TypingReport, DetectorReport)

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
    detector_model: DetectorOption = None,
    reras: RerasFlag = False,
    reviewed: Annotated[
        bool, typer.Option("--reviewed", help="Use the reviewed index of each night that has one.")
    ] = False,
    pdf: Annotated[
        bool, typer.Option("--pdf", help="Write report.pdf for each night, and for the cohort.")
    ] = False,
    paper: Annotated[
        Paper | None, typer.Option(case_sensitive=False, help="Of the PDFs; a4 by default.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare many nights with their PSGs. A second run resumes."""
    where = _where(jobs, scheduler)
    from chestspot.cohort.follow_up import Wishes, follow_up
    from chestspot.cohort.output import check_folder, save_cohort
    from chestspot.cohort.runner import run_cohort
    from chestspot.cohort.statistics import summarise_cohort
    from chestspot.cohort.table import read_cohort
    from chestspot.results.night import load_options

    entries, warnings = read_cohort(table)
    options = load_options(settings, vocabulary, typing_model, reras, detector_model)
    check_folder(out, table)
    wishes = Wishes(reviewed, paper or (Paper.A4 if pdf else None))
    try:
        outcomes = run_cohort(entries, options, out, where, _progress(len(entries)))
        with progress_bar("Reports and reviews") as progress:
            outcomes, said = follow_up(outcomes, out, wishes, progress)
    except KeyboardInterrupt:
        note("Stopped. The finished nights are kept, and the same command resumes.")
        raise typer.Exit(130) from None
    summary = summarise_cohort(outcomes, warnings + said, options.validations, reviewed=reviewed)
    earlier, failure = save_cohort(summary, outcomes, out, table, wishes.paper)
    note_earlier(out, earlier)
    if as_json:
        print_json(summary)
    elif summary["n"]:
        _print_cohort(summary, out)
    if not summary["n"]:
        raise ChestspotError(f"Every night failed. The causes are in {out / 'nights.csv'}.")
    warn(summary["warnings"])
    if failure:
        raise failure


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
    from chestspot.cohort.train_typing import train
    from chestspot.results.night import load_options

    report = _train(train, table, out, _where(jobs, scheduler), load_options(settings, vocabulary))
    if as_json:
        print_json(report)
    else:
        _print_training(report, out)
    warn(report["warnings"])


def train_detector(
    table: TableArgument,
    out: Annotated[Path, option("MODEL", "The JSON file to write.")],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    settings: SettingsOption = None,
    vocabulary: VocabularyOption = None,
    reras: RerasFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Refit the detection of events on a lab's own scored nights."""
    from chestspot.cohort.train_detector import train
    from chestspot.results.night import load_options

    options = load_options(settings, vocabulary, reras=reras)
    report = _train(train, table, out, _where(jobs, scheduler), options)
    if as_json:
        print_json(report)
    else:
        _print_detector(report, out)
    warn(report["warnings"])


def _train(
    train: "Callable[[list[Entry], Options, int | str, Progress], tuple[str, _Report]]",
    table: Path,
    out: Path,
    where: int | str,
    options: "Options",
) -> _Report:
    from chestspot.cohort.table import read_cohort
    from chestspot.results.safe_writing import store_files

    if out.exists():
        raise ChestspotError(f"{out} exists and is not overwritten. Choose another name.")
    entries, warnings = read_cohort(table)
    store_files({}, out.parent)
    model, report = train(entries, options, where, _progress(len(entries)))
    note_earlier(out.parent, store_files({out.name: model.encode()}, out.parent))
    report["warnings"] += warnings
    return report


def _where(jobs: int | None, scheduler: str | None) -> int | str:
    if jobs and scheduler:
        raise ChestspotError("--jobs is for this machine and --scheduler for a cluster. Give one.")
    return scheduler or jobs or 1


def _progress(total: int) -> "Progress":
    return lambda entry, said, done: note(f"[{done}/{total}] {entry.id}: {said}")


def _print_cohort(summary: CohortSummary, out: Path) -> None:
    """Print the cohort's caveats, and then its tables."""
    for caveat in caveats(summary):
        say(f"{caveat.lead} {caveat.text}\n")
    for rows in (screening_rows, agreement_rows, cutoff_rows, class_rows):
        if table := list(rows(summary)):
            print_table(table)
            typer.echo()
    say(f"In brackets: 95% intervals. The report is {out / 'report.html'}.\n{NO_DEVICE}")


def _print_training(report: TypingReport, out: Path) -> None:
    """Print a typing model's leave-one-subject-out accuracy and confusion matrix."""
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


def _print_detector(report: DetectorReport, out: Path) -> None:
    say(
        f"Fitted on {report['events']} scored events of {report['n']} nights, and tested by "
        f"leaving out each of {report['subjects']} subjects in turn.\n"
    )
    models = {"This model": report["left_out"], "Shipped": report["shipped"]}
    if "left_out_without_oximeter" in report:
        models["This model without the oximeter"] = report["left_out_without_oximeter"]
    print_table(
        [
            ("", *models),
            ("Event F1", *(number(x["event_f1"], 2) for x in models.values())),
            ("Mean RDI error", *(number(x["mean_error_per_h"], 2) for x in models.values())),
            ("Bias", *(number(x["bias_per_h"], 2) for x in models.values())),
        ]
    )
    typer.echo()
    nights = [
        (x["id"], x["psg_rdi"], x["left_out_rdi"], x["shipped_rdi"]) for x in report["nights"]
    ]
    print_table([("Night", "PSG", "This model", "Shipped"), *nights])
    say(f"\nTo use it: chestspot analyze FILE --detector-model {out}")
