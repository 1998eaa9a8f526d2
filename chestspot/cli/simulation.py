"""`chestspot simulate` and `chestspot demo`."""

from collections import Counter
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from acquisition.errors import ChestspotError
from chestspot.cli.options import HypnogramOption, SeedOption, VocabularyOption, option
from chestspot.cli.recordings import analyze_shown, print_summary
from chestspot.cli.terminal import print_table, progress_bar, say, warn
from chestspot.style import wording

_DEMO_S = 4 * 3600 + 600
_DEMO_SEED = 2000
_DEMO_CLOCK_ERROR_S = 83.0


def _clip_option(what: str) -> Any:
    return option("FILE", f"A real clip of {what} to build the sound from.")


def simulate(
    out: Annotated[Path, typer.Argument(metavar="OUT.edf", help="The EDF file to write.")],
    preset: Annotated[
        str | None,
        option(
            "NAME",
            "healthy, mild, moderate (the default), severe, central, shallow or cheyne-stokes.",
        ),
    ] = None,
    script: Annotated[
        Path | None, option("SCORING", "Act out this scoring's events, on its clock.")
    ] = None,
    dub: Annotated[
        Path | None, option("PSG.edf", "Follow this PSG's real airflow and chest belt.")
    ] = None,
    duration: Annotated[
        str | None,
        option("TIME", "Such as 8h or 90min. By default 2h, or all of the script or PSG."),
    ] = None,
    seed: SeedOption = 0,
    heart_clip: Annotated[Path | None, _clip_option("heart sounds")] = None,
    breath_clip: Annotated[Path | None, _clip_option("breathing")] = None,
    snore_clip: Annotated[Path | None, _clip_option("snoring")] = None,
    beats: Annotated[
        Path | None, option("FILE", "With --dub: the night's real beat times, in a column time_s.")
    ] = None,
    trait: Annotated[
        list[str] | None,
        option(
            "NAME", "gasping, auto-gain, faint-breath, unheard-breath or slow-heart. Repeatable."
        ),
    ] = None,
    hypnogram: HypnogramOption = None,
    vocabulary: VocabularyOption = None,
) -> None:
    """Write a simulated night, with its truth beside it."""
    from apnea.psg.reading import read_scoring
    from apnea.psg.vocabulary import load_vocabulary
    from bench.scripted import scripted_night
    from bench.simulator.clips import Clips
    from bench.simulator.dub import dub_night
    from bench.simulator.files import write_night
    from bench.simulator.night import Night, simulate_night
    from bench.simulator.real_beats import read_beats

    if sum(map(bool, (preset, script, dub))) > 1:
        raise ChestspotError("--preset, --script and --dub each decide the night. Give only one.")
    if (hypnogram or vocabulary) and not script:
        raise ChestspotError("--hypnogram and --vocabulary belong to --script. Give that too.")
    if beats and not dub:
        raise ChestspotError("--beats belongs to --dub. Give the PSG of the same night too.")
    duration_s = None if duration is None else wording.parse_duration_s(duration)
    clips = Clips(heart_clip, breath_clip, snore_clip)
    voice: dict[str, Any] = {"seed": seed, "clips": clips, "traits": trait or ()}
    with progress_bar("Simulating") as progress:
        night: Night
        if dub:
            beats_s = read_beats(beats) if beats else None
            night = dub_night(dub, duration_s=duration_s, beats_s=beats_s, **voice)
            what = f"dubbed from {dub.name}"
        elif script:
            scoring = read_scoring(script, hypnogram, load_vocabulary(vocabulary))
            warn(scoring.warnings)
            night = scripted_night(scoring, duration_s=duration_s, **voice)
            what = f"with {len(night.events)} events from {script.name}"
        else:
            night = simulate_night(
                preset=preset or "moderate",
                duration_s=2 * 3600 if duration_s is None else duration_s,
                **voice,
            )
            what = f"with {len(night.events)} events ({night.rdi_per_h:.1f} per hour)"
        written = write_night(night, out, progress=progress)
    say(f"Simulated {wording.duration(night.sensors.duration_s)} {what}.")
    say(f"Wrote {', '.join(map(str, written))}.")


def demo(
    out: Annotated[Path, option("DIR", "Folder for the night and its results.")] = Path(
        "chestspot-demo"
    ),
) -> None:
    """Analyse a simulated night, and compare it with its scoring."""
    import numpy as np

    from apnea.candidates import EVENT_TYPES
    from apnea.screening.indices import severity
    from bench.scripted import scoring_table
    from bench.simulator.files import night_files, write_night
    from bench.simulator.night import simulate_night
    from chestspot.results.night import NightFiles, load_options

    names = (out / ("simulated.edf" if n == 1 else f"simulated-{n}.edf") for n in count(1))
    path, psg = next(
        (name, name.with_suffix(".psg.csv"))
        for name in names
        if not any(map(Path.exists, (*night_files(name), name.with_suffix(".psg.csv"))))
    )
    with progress_bar("Simulating") as progress:
        night = simulate_night(preset="moderate", duration_s=_DEMO_S, seed=_DEMO_SEED)
        write_night(night, path, progress=progress)
    psg.write_bytes(scoring_table(night, clock_offset_s=_DEMO_CLOCK_ERROR_S).encode())
    stored = analyze_shown(out, NightFiles(path, psg=psg), load_options(), report=True)
    summary = stored.result.summary
    print_summary(stored, out)
    if stored.failure:
        raise stored.failure

    true_types = Counter(event.type for event in night.events)
    true_per_min = 60 / np.median([breath.duration_s for breath in night.breaths])
    typer.echo("\nFound against true. This night is SIMULATED and proves nothing about patients.\n")
    print_table(
        [
            ("", "Found", "True"),
            ("RDI per hour", summary["rdi_per_h"], f"{night.rdi_per_h:.1f}"),
            ("Severity", summary["severity"], severity(night.rdi_per_h)),
            *(
                (kind.capitalize(), summary["events"][kind], true_types[kind])
                for kind in EVENT_TYPES
            ),
            ("Heart rate", summary["heart_rate_bpm"], f"{np.median(night.heart_rate_bpm()):.1f}"),
            ("Respiratory rate", summary["respiratory_rate_per_min"], f"{true_per_min:.1f}"),
            ("PSG clock ahead, s", summary["psg"]["clock_offset_s"], _DEMO_CLOCK_ERROR_S),
        ]
    )
    say(f"\nOpen {out / 'report.html'} in a browser, or check the events: chestspot review {out}")
    warn([*summary["warnings"], *stored.warnings])
