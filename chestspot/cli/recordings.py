"""`chestspot analyze` and `chestspot info`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import (
    BendFileOption,
    BendOffsetOption,
    BendOption,
    HypnogramOption,
    JsonFlag,
    OffsetOption,
    PsgOption,
    RateOption,
    RerasFlag,
    ResultsOption,
    SettingsOption,
    SoundOption,
    TypingModelOption,
    VocabularyOption,
    option,
)
from chestspot.cli.scorings import print_comparison
from chestspot.cli.terminal import (
    NO_DEVICE,
    note_earlier,
    print_json,
    print_table,
    progress_bar,
    say,
    warn,
)
from chestspot.style.palette import BREATH_NAMES
from chestspot.style.wording import counts, duration, index, number

if TYPE_CHECKING:
    from chestspot.report.publishing import Stored
    from chestspot.results.night import NightFiles, Options

FilesArgument = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="A recording, or its consecutive parts.")
]


def analyze(
    files: FilesArgument,
    sound: SoundOption = None,
    bend: BendOption = None,
    bend_file: BendFileOption = None,
    bend_offset: BendOffsetOption = None,
    rate: RateOption = None,
    psg: PsgOption = None,
    hypnogram: HypnogramOption = None,
    offset: OffsetOption = None,
    reras: RerasFlag = False,
    vocabulary: VocabularyOption = None,
    typing_model: TypingModelOption = None,
    post_apnea_model: Annotated[
        Path | None, option("MODEL", "Add this post-apnea model's result to the report.")
    ] = None,
    obstruction_model: Annotated[
        Path | None, option("MODEL", "Add this obstruction model's result to the report.")
    ] = None,
    settings: SettingsOption = None,
    out: ResultsOption = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Write the data files only.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find rates, breaths, apneas and the RDI in a recording, and write its report."""
    from chestspot.results.night import NightFiles, load_options

    if no_report and (post_apnea_model or obstruction_model):
        raise ChestspotError("A model's result is shown in the report. Leave out --no-report.")
    night = NightFiles(
        *(files[0], sound, bend, psg, hypnogram, offset),
        later_parts=tuple(files[1:]),
        bend_files=tuple(bend_file or ()),
        bend_offset_s=bend_offset,
        rate_hz=rate,
        post_apnea_model=post_apnea_model,
        obstruction_model=obstruction_model,
    )
    options = load_options(settings, vocabulary, typing_model, reras)
    folder = out or Path(f"{files[0].stem}-results")
    stored = analyze_shown(folder, night, options, report=not no_report)
    if as_json:
        print_json(stored.result.summary)
    else:
        print_summary(stored, folder, report=not no_report)
    warn([*stored.result.summary["warnings"], *stored.warnings])


def info(files: FilesArgument, rate: RateOption = None, as_json: JsonFlag = False) -> None:
    """List a recording's channels and their roles."""
    from acquisition.night.description import describe
    from acquisition.night.opening import open_night

    recording, choice = open_night(files, rate_hz=rate)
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
    warn(recording.warnings)
    if choice.sound is None and choice.bend is None:
        warn(["No channel is recognised. To analyse this file, name one with --sound or --bend."])


def analyze_shown(
    folder: Path, files: "NightFiles", options: "Options", *, report: bool
) -> "Stored":
    from chestspot.report.publishing import analyze_into

    with progress_bar("Analysing") as progress:
        # Reading is much of the work; the rest has no natural steps.
        stored = analyze_into(
            folder, files, options, report=report, progress=lambda share: progress(0.6 * share)
        )
    note_earlier(folder, stored.earlier)
    return stored


def print_summary(stored: "Stored", folder: Path, *, report: bool) -> None:
    summary, reviewed = stored.result.summary, []
    if outcome := stored.reviewed:
        after = index(outcome.rdi_per_h, outcome.coverage.basis)
        reviewed = [("Reviewed RDI", f"{after}; edits: {outcome.edits}")]
    rdi = index(summary["rdi_per_h"], summary["rdi_basis"])
    if summary["severity"]:
        rdi += ": {} (range {} to {})".format(summary["severity"], *summary["rdi_range_per_h"])
    by_state = []
    if sleep := summary.get("sleep"):
        rem, nrem = (number(sleep[f"rdi_{state}_per_h"], 1) for state in ("rem", "nrem"))
        by_state = [
            ("By state", f"REM {rem}, NREM {nrem}"),
            ("Valid sleep", f"{duration(sleep['sleep_time_s'])}, with {sleep['events']} events"),
        ]
    nothing = "none found" if summary["valid_time_s"] else "unknown"
    breathing = [
        f"{duration(seconds)} {word}"
        for name, word in BREATH_NAMES.items()
        if (seconds := summary["breathing_s"][name])
    ]
    channels = [
        f"{channel['role']} = {channel['name']} ({channel['rate_hz']:g} Hz)"
        for channel in summary["recording"]["channels"]
    ]
    print_table(
        [
            ("Recording", _heading(summary["recording"])),
            ("Channels", ", ".join(channels)),
            ("Valid signal", duration(summary["valid_time_s"])),
            ("RDI", rdi),
            *reviewed,
            *by_state,
            ("Events", counts(summary["events"]) or nothing),
            ("Heart rate", _per_minute(summary["heart_rate_bpm"], "beats")),
            ("Respiratory rate", _per_minute(summary["respiratory_rate_per_min"], "breaths")),
            ("Breathing", ", ".join(breathing) or "unknown"),
            ("Report", folder / "report.html") if report else ("Results", folder),
        ]
    )
    if "psg" in summary:
        print_comparison(summary["psg"])
    say(f"\n{NO_DEVICE}")


def _heading(recording: dict[str, Any]) -> str:
    start = recording["start"]
    clock = f"from {start[:19].replace('T', ' ')}" if start else "start time unknown"
    return f"{recording['file']}, {duration(recording['duration_s'])}, {clock}"


def _per_minute(rate: float | None, unit: str) -> str:
    return "unknown" if rate is None else f"{rate:.0f} {unit}/min"
