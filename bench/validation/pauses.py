"""Figures on pauses that are spliced into real sound."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from acquisition.formats.arrays import from_arrays
from acquisition.recording import Channel
from apnea.analysis import Analysis
from apnea.psg.matching import match_events
from apnea.spans import Span
from bench.figure import Figure
from bench.simulator.clips import RATE_HZ, read_clip
from bench.simulator.splices import with_auto_gain, with_chokes, with_hold
from bench.validation.data import SOUND, analysed, read_table

_Trials = Iterable[tuple[Analysis, list[tuple[float, float]]]]


def pause_figures(data: Path) -> Iterator[Figure]:
    given = defaultdict(list)
    for row in read_table(data / "pauses/truth.csv", "file", "onset_s", "duration_s"):
        onset_s = float(row["onset_s"])
        given[row["file"]].append((onset_s, onset_s + float(row["duration_s"])))
    examples = ((analysed(data / "pauses" / name), true) for name, true in given.items())
    yield from _figures("the examples", examples, 100)
    breaths = [data / "breath" / x["file"] for x in read_table(data / "breath/truth.csv", "file")]
    bedroom = read_table(data / "bedroom/truth.csv", "file", "label")
    snores = [data / "bedroom" / row["file"] for row in bedroom if row["label"] == "snoring"]
    for how, splice, paths, least in (
        ("in stethoscope breathing", with_hold, breaths, 85),
        ("with chokes, in snoring", with_chokes, snores, 90),
        ("with automatic gain, in snoring", with_auto_gain, snores, 90),
    ):
        rng = np.random.default_rng(0)
        spliced = (splice(read_clip(path), rng) for path in paths)
        sound = Channel("Sound", RATE_HZ)
        trials = ((analysed(from_arrays([(sound, x)]), SOUND), true) for x, true in spliced)
        yield from _figures(how, trials, least)


def _figures(how: str, trials: _Trials, least: float) -> Iterator[Figure]:
    called = found = true = 0
    for analysis, pauses_s in trials:
        found += len(match_events(analysis.events, [Span(*pause_s) for pause_s in pauses_s]))
        called, true = called + len(analysis.events), true + len(pauses_s)
    yield Figure(f"Pauses found, % of {true}, {how}", "dubbed", 100 * found / true, low=least)
    yield Figure(
        f"Other events, {how}", "dubbed", called - found, high=None if "snoring" in how else 0
    )
