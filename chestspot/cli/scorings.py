"""`chestspot scoring`, and how a comparison with the PSG is printed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from chestspot.cli.options import HypnogramOption, JsonFlag, RerasFlag, VocabularyOption
from chestspot.cli.terminal import print_json, print_table, warn
from chestspot.wording import counts, duration, index, number


def scoring(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An export of the PSG software.")],
    hypnogram: HypnogramOption = None,
    vocabulary: VocabularyOption = None,
    reras: RerasFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Read a lab's PSG scoring: its events, sleep and RDI."""
    from apnea.psg.reading import read_scoring
    from apnea.psg.vocabulary import load_vocabulary
    from chestspot.scoring_summary import describe_scoring

    read = describe_scoring(read_scoring(file, hypnogram, load_vocabulary(vocabulary)), reras=reras)
    if as_json:
        print_json(read)
    else:
        print_table(_scoring_rows(read))
    warn(read["warnings"])


def _scoring_rows(read: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Format", read["format"]
    yield "Start", (read["start"] or "unknown").partition(".")[0].replace("T", " ")
    if stages := read["stages_min"]:
        minutes = ", ".join(f"{name} {value:g}" for name, value in stages.items())
        yield "Sleep", f"{read['sleep_time_min']:g} min ({minutes})"
    else:
        yield "Sleep", "unknown; give the stages with --hypnogram"
    yield "Events", counts(read["events"]) or "none"
    without = ", without RERAs" if read["events"]["rera"] and not read["includes_reras"] else ""
    yield "RDI", index(read["rdi_per_h"], read["rdi_basis"]) + without
    for heading, labels in (("Not counted", "other_labels"), ("Not understood", "unknown_labels")):
        for row, (label, count) in enumerate(read[labels].items()):
            yield "" if row else heading, f"{label} ({count})"


def print_comparison(psg: dict[str, Any]) -> None:
    typer.echo(f"\nAgainst the PSG ({psg['file']})\n")
    print_table(_comparison_rows(psg))
    if psg["matched"]:
        typer.echo()
        print_confusion(psg["confusion"])


def print_confusion(confusion: dict[str, dict[str, int]]) -> None:
    rows = {scored: ours for scored, ours in confusion.items() if any(ours.values())}
    kinds = [k for k in next(iter(rows.values())) if any(ours[k] for ours in rows.values())]
    heading = ("PSG \\ chestspot", *kinds)
    print_table([heading, *((scored, *(ours[k] for k in kinds)) for scored, ours in rows.items())])


def _comparison_rows(psg: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Clock", _clock(psg)
    yield "Compared", f"{duration(psg['compared_time_s'])} of {psg['rdi_basis'].replace('_', ' ')}"
    yield (
        "RDI",
        f"{number(psg['our_rdi_per_h'], 1)} against the PSG's {number(psg['rdi_per_h'], 1)}",
    )
    if psg["rdi_rem_per_h"] is not None or psg["rdi_nrem_per_h"] is not None:
        rem, nrem = (number(psg[f"rdi_{state}_per_h"], 1) for state in ("rem", "nrem"))
        yield "PSG by state", f"REM {rem}, NREM {nrem}"
    if psg["confusion"]:
        scored = sum(psg["events"].values())
        yield "Events", f"{psg['matched']} match, of our {psg['our_events']} and the PSG's {scored}"
        shares = (number(psg[name], 2) for name in ("precision", "recall", "f1"))
        yield "Agreement", "precision {}, recall {}, F1 {}".format(*shares)
    if errors := psg["onset_error_s"]:
        typical, large = errors["median_absolute"], errors["p95_absolute"]
        yield "Onset error", f"{typical:.1f} s typically, 95% within {large:.1f} s"


def _clock(psg: dict[str, Any]) -> str:
    offset_s = psg["clock_offset_s"]
    if offset_s is None:
        return "error unknown; see the warning"
    said = f"the PSG's is {abs(offset_s):.1f} s {'behind' if offset_s < 0 else 'ahead'}"
    if psg["alignment"] == "given":
        return f"{said}, as given"
    drift = f", drift {psg['clock_drift_ppm']:.0f} ppm" if psg["clock_drift_ppm"] else ""
    return f"{said} (within {psg['clock_uncertainty_s']:.1f} s{drift}), from the events"
