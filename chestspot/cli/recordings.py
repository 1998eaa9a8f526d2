"""`chestspot analyze` and `chestspot info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    BendFileOption,
    BendOption,
    DetectorOption,
    FileOffsetOption,
    HypnogramOption,
    JsonFlag,
    MethodOption,
    OffsetOption,
    PsgOption,
    RateOption,
    RerasFlag,
    ResultsOption,
    SettingsOption,
    SignalsFlag,
    SoundOption,
    Spo2FileOption,
    Spo2Option,
    TypingModelOption,
    VocabularyOption,
    option,
)
from chestspot.cli.scorings import print_comparison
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
from chestspot.style.clock import Clock
from chestspot.style.figure_rows import body_rows, breath_names, index_name, index_rows, time_rows
from chestspot.style.paper import Paper
from chestspot.style.psg_rows import rdi_by_state
from chestspot.style.screening_words import (
    chest_only_rows,
    evidence,
    graded,
    headline,
    oximetry_rows,
    scorers_index,
)
from chestspot.style.wording import counts, duration, edits, index

if TYPE_CHECKING:
    from acquisition.night.description import RecordingDescription
    from chestspot.results.night import NightFiles, Options
    from chestspot.review.folder import Stored
    from chestspot.review.opening import Opened
    from chestspot.review.outcome import Outcome

FilesArgument = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="A recording, or its consecutive parts.")
]

_TIME = "a clock time such as 23:15, or 20min into the recording."


def analyze(
    files: FilesArgument,
    sound: SoundOption = None,
    bend: BendOption = None,
    bend_file: BendFileOption = None,
    bend_offset: FileOffsetOption = None,
    rate: RateOption = None,
    spo2: Spo2Option = None,
    spo2_file: Spo2FileOption = None,
    spo2_offset: FileOffsetOption = None,
    psg: PsgOption = None,
    hypnogram: HypnogramOption = None,
    offset: OffsetOption = None,
    reras: RerasFlag = False,
    vocabulary: VocabularyOption = None,
    typing_model: TypingModelOption = None,
    detector_model: DetectorOption = None,
    method: MethodOption = None,
    post_apnea_model: Annotated[
        Path | None, option("MODEL", "Add this post-apnea model's result to the report.")
    ] = None,
    obstruction_model: Annotated[
        Path | None, option("MODEL", "Add this obstruction model's result to the report.")
    ] = None,
    settings: SettingsOption = None,
    study_id: Annotated[
        str | None,
        typer.Option("--id", metavar="TEXT", help="The study's ID. By default the header's."),
    ] = None,
    first: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help=f"Count from here: {_TIME} By default from lights off."
        ),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="Count up to here. By default to lights on."),
    ] = None,
    as_before: Annotated[
        bool,
        typer.Option("--as-before", help="Take over the options of the folder's last analysis."),
    ] = False,
    out: ResultsOption = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Write report.pdf too.")] = False,
    paper: Annotated[
        Paper | None, typer.Option(case_sensitive=False, help="The PDF's paper. By default a4.")
    ] = None,
    snore_bands: Annotated[
        bool, typer.Option("--snore-bands", help="Add the snore-band hypothesis to the report.")
    ] = False,
    signals: SignalsFlag = False,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Write the data files only.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find rates, breaths, apneas and the RDI in a recording, and write its report."""
    from chestspot.results.night import NightFiles, load_options
    from chestspot.results.result import SUMMARY
    from chestspot.review.exports import describe_review
    from chestspot.review.interim import last_paper
    from chestspot.review.opening import find_results
    from chestspot.review.study import tidy

    if no_report and (post_apnea_model or obstruction_model):
        raise ChestspotError("A model's result is shown in the report. Leave out --no-report.")
    if no_report and (pdf or paper or snore_bands):
        raise ChestspotError(
            "--pdf, --paper and --snore-bands are of the report. Leave out --no-report."
        )
    if (files[0] / SUMMARY).is_file():
        raise ChestspotError(
            f"{files[0]} holds results. Open them with `chestspot review`, or analyse again with "
            f"`chestspot analyze RECORDING --out {files[0]} --as-before`."
        )
    night = NightFiles(
        files[0],
        sound=sound,
        bend=bend,
        psg=psg,
        hypnogram=hypnogram,
        offset_s=offset,
        later_parts=tuple(files[1:]),
        bend_files=tuple(bend_file or ()),
        bend_offset_s=bend_offset,
        rate_hz=rate,
        post_apnea_model=post_apnea_model,
        obstruction_model=obstruction_model,
        spo2=spo2,
        spo2_file=spo2_file,
        spo2_offset_s=spo2_offset,
        window=(first, last),
        study_id=tidy("id", study_id or "") or None,
        snore_bands=snore_bands,
    )
    options = load_options(
        settings, vocabulary, typing_model, reras, detector_model, method=method, signals=signals
    )
    folder = out or Path(f"{files[0].stem}-results")
    if as_before:
        folder, opened = find_results(files, out)
        if not opened:
            raise ChestspotError(
                f"{folder} holds no results of this recording. Name their folder with --out, or "
                "leave out --as-before."
            )
        models = {"typing_model": typing_model, "detector_model": detector_model}
        night, options = as_earlier(
            opened,
            night,
            reras,
            method=method,
            signals=signals,
            settings=settings,
            vocabulary=vocabulary,
            **models,
        )
        paper = None if no_report else paper or last_paper(folder)
    size = paper or (Paper.A4 if pdf else None)
    stored = analyze_shown(folder, night, options, report=not no_report, paper=size)
    if as_json:
        reviewed = {"reviewed": describe_review(stored.outcome)} if stored.outcome.reviewed else {}
        print_json({**stored.result.summary, **reviewed})
    else:
        print_summary(stored, folder)
    warn([*stored.outcome.standing(stored.result.summary["warnings"]), *stored.warnings])
    if stored.failure:
        raise stored.failure


def info(files: FilesArgument, rate: RateOption = None, as_json: JsonFlag = False) -> None:
    """List a recording's channels and their roles."""
    from acquisition.night.channels import choice_warnings
    from acquisition.night.description import describe
    from acquisition.night.opening import open_night

    recording, choice = open_night(files, rate_hz=rate, listing=True)
    described = describe(recording, choice, every_channel=True)
    if as_json:
        print_json(described)
    else:
        say(_heading(described) + "\n")
        rows = [
            (
                channel["number"],
                channel["name"],
                f"{channel['rate_hz']:g} Hz",
                channel["role"] or "",
            )
            for channel in described["channels"]
        ]
        print_table([("No.", "Channel", "Rate", "Role"), *rows])
    warn([*recording.warnings, *choice_warnings(recording, choice)])
    if choice.sound is None and choice.bend is None:
        warn(["No channel is recognised. To analyse this file, name one with --sound or --bend."])


def as_earlier(
    opened: "Opened",
    wanted: "NightFiles",
    reras: bool = False,
    *,
    method: str | None = None,
    signals: bool = False,
    **given: Path | None,
) -> tuple["NightFiles", "Options"]:
    """What is asked for now, and for all else what the folder remembers."""
    from chestspot.review.opening import recall

    before = recall(opened)
    recipe = before.under(wanted, reras=reras, method=method, signals=signals, **given)
    if kept := [text for text in before.flags().values() if text in recipe.flags().values()]:
        note(f"As in the last analysis of {opened.folder}: {', '.join(kept)}")
    if opened.timeline.lab and not (recipe.files.psg or recipe.files.hypnogram):
        warn(
            [
                f"The earlier results in {opened.folder} used a scoring or a hypnogram, and do not "
                "say where it is. Give --psg or --hypnogram again, with any --offset."
            ]
        )
    return recipe.files, recipe.options


def analyze_shown(
    folder: Path,
    files: "NightFiles",
    options: "Options",
    *,
    report: bool,
    paper: Paper | None = None,
) -> "Stored":
    from chestspot.report.publishing import analyze_into

    with progress_bar("Analysing") as progress:
        # Reading is much of the work; the rest has no natural steps.
        stored = analyze_into(
            folder,
            files,
            options,
            report=report,
            paper=paper,
            progress=lambda share: progress(0.6 * share),
        )
    note_earlier(folder, stored.earlier)
    return stored


def print_summary(stored: "Stored", folder: Path) -> None:
    from chestspot.results.result import PDF, REPORT

    summary, outcome, more = stored.result.summary, stored.outcome, []
    figures, clock = summary["figures"], Clock(outcome.timeline.start)
    rdi = index(summary["rdi_per_h"], summary["rdi_basis"])
    if summary["rdi_per_h"] is not None:
        rdi += f": {graded(summary['severity'], summary['screening'])}"
        more.append(("A lab calls it", index_name(figures)))
    if interval := summary["rdi_interval_per_h"]:
        more.append(("A scorer's index", scorers_index(interval)))
    by_state = []
    if sleep := summary.get("sleep"):
        by_state = [
            ("By state", rdi_by_state(sleep)),
            ("Valid sleep", f"{duration(sleep['sleep_time_s'])}, with {sleep['events']} events"),
        ]
    nothing = "none found" if summary["valid_time_s"] else "unknown"
    breathing = [
        f"{duration(seconds)} {word}"
        for name, word in breath_names(summary["breathing_s"]["NS"] is not None).items()
        if (seconds := summary["breathing_s"][name])
    ]
    channels = [
        f"{channel['role']} = {channel['name']} ({channel['rate_hz']:g} Hz)"
        for channel in summary["recording"]["channels"]
    ]
    if outcome.reviewed or outcome.study.sign_off:
        print_review(outcome)
        say("\nThe automatic analysis\n")
    if not outcome.reviewed or outcome.edits:
        say(headline(summary["screening"]))
        say("\n".join([*summary["screening_reasons"], summary["screening_advice"], ""]))
    print_table(
        [
            *([("Study ID", outcome.study_id)] if outcome.study_id else []),
            ("Recording", _heading(summary["recording"])),
            ("Channels", ", ".join(channels)),
            ("Evidence", evidence(summary["evidence"])),
            *time_rows(figures, summary["window_s"], summary["window_from"], clock),
            ("RDI", rdi),
            *more,
            *by_state,
            ("Events", counts(summary["events"]) or nothing),
            *index_rows(figures, summary["rdi_per_h"]),
            *oximetry_rows(summary.get("oximetry")),
            *chest_only_rows(summary),
            *body_rows(figures),
            *(("Model", x["statement"]) for x in summary["model_validation"].values()),
            ("Breathing", ", ".join(breathing) or "unknown"),
            ("Report", folder / REPORT) if REPORT in stored.reports else ("Results", folder),
            *([("PDF", folder / PDF)] if PDF in stored.reports else []),
        ]
    )
    if "psg" in summary:
        print_comparison(summary["psg"])
    say(f"\n{NO_DEVICE}")


def print_review(outcome: "Outcome") -> None:
    """Print the screening result and the indices that page one of the report gives."""
    rows = []
    if outcome.reviewed:
        if screening := outcome.score.screening:
            say(f"{headline(screening.result)}, after review")
            say("\n".join([*screening.reasons, screening.advice, ""]))
        rows += [
            ("Reviewed RDI", index(outcome.rdi_per_h, outcome.score.coverage.basis)),
            *index_rows(outcome.figures, outcome.rdi_per_h),
            ("Review", edits(outcome.tally)),
        ]
    rows.append(("Sign-off", outcome.study.status))
    if (last := outcome.study.sign_off) and last.pdf:
        rows.append(("PDF as signed", f"{last.pdf}, among the results"))
    print_table(rows)


def _heading(recording: "RecordingDescription") -> str:
    start = recording["start"]
    clock = f"from {start[:19].replace('T', ' ')}" if start else "start time unknown"
    return f"{recording['file']}, {duration(recording['duration_s'])}, {clock}"
