"""`chestspot expiration features` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from chestspot.cli.companions import shared
from chestspot.cli.companions.shared import Rows, recording_rows, run_method, tally
from chestspot.cli.options import (
    HypnogramOption,
    JsonFlag,
    SettingsOption,
    VocabularyOption,
    option,
)
from chestspot.documents.companions.expiration import ExpirationComparison, ExpirationFeatures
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
    from chestspot.companions import expiration

    run_method(
        lambda progress: expiration.features(
            file,
            sound,
            bend,
            hypnogram=hypnogram,
            stage=stage,
            offset_s=offset,
            phases=phases,
            start_s=start,
            end_s=end,
            vocabulary=vocabulary,
            settings=settings,
            progress=progress,
        ),
        file,
        out,
        as_json,
        _feature_rows,
    )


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
    from chestspot.companions import expiration

    run_method(
        lambda progress: expiration.compare(
            table, vocabulary=vocabulary, settings=settings, progress=progress
        ),
        table,
        out,
        as_json,
        _comparison_rows,
    )


def _feature_rows(summary: ExpirationFeatures) -> Rows:
    yield from recording_rows(summary)
    yield "Breaths", f"{summary['breaths']}, from the {summary['phases_from']}"
    yield "Expirations", tally(summary["expirations"]).replace("_", " ")
    yield "30% frequency", _with_unit(summary["f30_hz"], "Hz", decimals=0)
    yield "50% frequency", _with_unit(summary["f50_hz"], "Hz", decimals=0)
    yield "70% frequency", _with_unit(summary["f70_hz"], "Hz", decimals=0)
    yield "Low band", _with_unit(summary["low_band_db"], "dB", decimals=1)
    yield "High band", _with_unit(summary["high_band_db"], "dB", decimals=1)


def _with_unit(value: float | None, unit: str, *, decimals: int) -> str:
    text = number(value, decimals)
    return text if value is None else f"{text} {unit}"


def _comparison_rows(summary: ExpirationComparison) -> Rows:
    tested = sum(test["p_holm"] is not None for test in summary["tests"])
    found = [x for x in summary["tests"] if x["p_holm"] is not None and x["p_holm"] < 0.05]
    yield "Subjects", summary["subjects"]
    yield "Tests", f"{tested}, of which {len(found)} have p < 0.05 after Holm's correction"
    for test in found:
        sides = f"{test['second']} less {test['first']} in {test['within']}"
        yield test["measure"], f"{sides}: {test['difference']:.1f}, p = {test['p_holm']:.2g}"
