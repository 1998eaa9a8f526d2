"""`chestspot analyze` and `chestspot info`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import chestspot
from chestspot.cli.options import (
    HypnogramOption,
    JsonFlag,
    RerasFlag,
    SettingsOption,
    TypingModelOption,
    VocabularyOption,
)
from chestspot.cli.scorings import print_comparison
from chestspot.cli.terminal import (
    NO_DEVICE,
    note_earlier,
    print_json,
    print_table,
    progress_bar,
    warn,
)
from chestspot.palette import BREATH_NAMES
from chestspot.wording import counts, duration, index, number

FileArgument = Annotated[
    Path, typer.Argument(metavar="FILE", help="A WAV, FLAC, EDF or EDF+ recording.")
]


def _channel_option(what: str) -> Any:
    return typer.Option(metavar="CH", help=f"{what}: a name, a number from 1, or 'none'.")


def analyze(
    file: FileArgument,
    sound: Annotated[str | None, _channel_option("The sound channel")] = None,
    bend: Annotated[str | None, _channel_option("The bending channel or chest belt")] = None,
    psg: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The lab's scoring, to compare with.")
    ] = None,
    hypnogram: HypnogramOption = None,
    offset: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="What to add to the recording's clock to get the PSG's. By default it is found "
            "from the events.",
        ),
    ] = None,
    reras: RerasFlag = False,
    vocabulary: VocabularyOption = None,
    typing_model: TypingModelOption = None,
    settings: SettingsOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the results. By default NAME-results, here."),
    ] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Write the data files only.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find rates, breaths, apneas and the RDI in a recording."""
    folder = out or Path(f"{file.stem}-results")
    summary = analyze_into(
        folder,
        file,
        sound=sound,
        bend=bend,
        psg=psg,
        hypnogram=hypnogram,
        offset_s=offset,
        reras=reras,
        settings=settings,
        vocabulary=vocabulary,
        typing_model=typing_model,
    ).summary
    if as_json:
        print_json(summary)
    else:
        print_summary(summary, folder)
    warn(summary["warnings"])


def info(file: FileArgument, as_json: JsonFlag = False) -> None:
    """List a recording's channels and their roles."""
    from acquisition.channels import choose_channels
    from acquisition.description import describe
    from acquisition.files import open_recording

    recording = open_recording(file)
    choice = choose_channels(recording)
    described = describe(recording, choice, every_channel=True)
    if as_json:
        print_json(described)
    else:
        typer.echo(_heading(described) + "\n")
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


def analyze_into(folder: Path, file: Path, **options: Any) -> "chestspot.Result":
    with progress_bar("Analysing") as progress:
        # Reading is most of the work; the rest has no natural steps.
        result = chestspot.analyze(file, progress=lambda share: progress(0.8 * share), **options)
        earlier = result.save(folder)
    note_earlier(folder, earlier)
    return result


def print_summary(summary: dict[str, Any], folder: Path) -> None:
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
            *by_state,
            ("Events", counts(summary["events"]) or nothing),
            ("Heart rate", _per_minute(summary["heart_rate_bpm"], "beats")),
            ("Respiratory rate", _per_minute(summary["respiratory_rate_per_min"], "breaths")),
            ("Breathing", ", ".join(breathing) or "unknown"),
            ("Results", folder),
        ]
    )
    if "psg" in summary:
        print_comparison(summary["psg"])
    typer.echo(f"\n{NO_DEVICE}")


def _heading(recording: dict[str, Any]) -> str:
    start = recording["start"]
    clock = f"from {start[:19].replace('T', ' ')}" if start else "start time unknown"
    return f"{recording['file']}, {duration(recording['duration_s'])}, {clock}"


def _per_minute(rate: float | None, unit: str) -> str:
    return "unknown" if rate is None else f"{rate:.0f} {unit}/min"
