"""`chestspot expiration features` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, Summary, run_method, tally
from chestspot.cli.options import (
    HypnogramOption,
    JsonFlag,
    SettingsOption,
    VocabularyOption,
    option,
)
from chestspot.style.wording import number

app = typer.Typer(help="Measure the spectrum of breathing out.", no_args_is_help=True)


@app.command()
def features(
    file: shared.FileArgument,
    sound: shared.SoundOption = None,
    bend: Annotated[str | None, option("CH", "The bending channel or belt, or 'none'.")] = None,
    hypnogram: HypnogramOption = None,
    stage: Annotated[str | None, option("NAME", "The stage to draw from. By default N2.")] = None,
    offset: shared.OffsetOption = None,
    phases: Annotated[Path | None, option("FILE", "Labels that replace the phases found.")] = None,
    start: Annotated[float | None, option("SECONDS", "Draw from this time on.")] = None,
    end: Annotated[float | None, option("SECONDS", "Draw up to this time.")] = None,
    vocabulary: VocabularyOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write the breath phases, and the spectrum of clean expirations."""
    options = {"sound": sound, "bend": bend, "phases": phases, "settings": settings}
    staged = {"hypnogram": hypnogram, "stage": stage, "offset_s": offset, "vocabulary": vocabulary}
    times = {"start_s": start, "end_s": end}
    run_method("expiration.features", file, out, as_json, _measures, **options, **staged, **times)


@app.command()
def compare(
    table: shared.TableArgument,
    vocabulary: VocabularyOption = None,
    settings: SettingsOption = None,
    out: shared.OutOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Test the spectra between groups and between states.

    The table has the columns subject and recording, and group, state or both.
    """
    options = {"vocabulary": vocabulary, "settings": settings}
    run_method("expiration.compare", table, out, as_json, _tests, **options)


def _measures(summary: Summary) -> Rows:
    yield "Breaths", f"{summary['breaths']}, from the {summary['phases_from']}"
    yield "Expirations", tally(summary["expirations"]).replace("_", " ")
    for label, name, unit, decimals in (
        ("30% frequency", "f30_hz", "Hz", 0),
        ("50% frequency", "f50_hz", "Hz", 0),
        ("70% frequency", "f70_hz", "Hz", 0),
        ("Low band", "low_band_db", "dB", 1),
        ("High band", "high_band_db", "dB", 1),
    ):
        yield label, number(summary[name], decimals) + f" {unit}" * (summary[name] is not None)


def _tests(summary: Summary) -> Rows:
    tested = [test for test in summary["tests"] if test["p_holm"] is not None]
    found = [test for test in tested if test["p_holm"] < 0.05]
    yield "Subjects", summary["subjects"]
    yield "Tests", f"{len(tested)}, of which {len(found)} have p < 0.05 after Holm's correction"
    for test in found:
        sides = "{second} less {first} in {within}".format(**test)
        yield test["measure"], f"{sides}: {test['difference']:.1f}, p = {test['p_holm']:.2g}"
