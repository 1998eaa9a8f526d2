"""Figures on short real recordings: rates, false events and snoring."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from bench.figure import Figure
from bench.validation.data import analysed, percent, read_table
from bench.validation.paper_method import paper_events, paper_snoring
from cardiorespiratory.breathing.rate import RespirationSettings, estimate_respiratory_rate
from cardiorespiratory.numerics.series import known_quantile


def heart_figures(data: Path) -> Iterator[Figure]:
    """No rate given counts as a miss, here and below."""
    ours, paper, rival = [], [], []
    for row in read_table(data / "heart/truth.csv", "file", "heart_rate_bpm"):
        path, true_bpm = data / "heart" / row["file"], float(row["heart_rate_bpm"])
        heart = analysed(path).physiology.heart
        ours.append(abs(known_quantile(heart.bpm) - true_bpm) <= 5)
        paper.append(abs(known_quantile(heart.fft_bpm) - true_bpm) <= 5)
        if (rival_bpm := _biosppy_bpm(path)) is not None:
            rival.append(abs(rival_bpm - true_bpm) <= 5)
    yield Figure(
        "Heart rate within 5 bpm, % of clips",
        "real",
        percent(ours),
        low=95,
        paper=percent(paper),
        biosppy=percent(rival) if rival else None,
    )


def breath_figures(data: Path) -> Iterator[Figure]:
    ours, paper, events, paper_count = [], [], 0, 0
    for row in read_table(data / "breath/truth.csv", "file", "respiratory_rate_per_min"):
        analysis = analysed(data / "breath" / row["file"])
        body, true_per_min = analysis.physiology, float(row["respiratory_rate_per_min"])
        times_s = np.arange(len(body.heart.bpm), dtype=np.float64)
        plain = estimate_respiratory_rate(
            body.frames, body.quality, times_s, RespirationSettings(method="fft")
        )
        found_per_min = known_quantile(analysis.outside_apneas(body.respiration.per_min))
        ours.append(abs(found_per_min - true_per_min) <= 2)
        paper.append(abs(known_quantile(plain.per_min) - true_per_min) <= 2)
        events += len(analysis.events)
        paper_count += len(paper_events(body.frames))
    name = "Respiratory rate within 2/min, % of clips"
    yield Figure(name, "real", percent(ours), low=95, paper=percent(paper))
    yield Figure("False events in paced breathing", "real", events, high=4, paper=paper_count)


def snoring_figures(data: Path) -> Iterator[Figure]:
    """A clip is called snoring when NS and OS last longer in it than NB."""
    ours: dict[str, list[bool]] = {"snoring": [], "breathing": []}
    paper: dict[str, list[bool]] = {"snoring": [], "breathing": []}
    for row in read_table(data / "bedroom/truth.csv", "file", "label"):
        if (label := row["label"]) in ours:
            body = analysed(data / "bedroom" / row["file"]).physiology
            breaths = body.breaths
            snoring = breaths.seconds_in("NS") + breaths.seconds_in("OS") > breaths.seconds_in("NB")
            ours[label].append(snoring == (label == "snoring"))
            paper[label].append(paper_snoring(body) == (label == "snoring"))
    value, plain = (sum(map(percent, hits.values())) / 2 for hits in (ours, paper))
    yield Figure("Snoring against breathing, mean % right", "real", value, low=80, paper=plain)


def _biosppy_bpm(path: Path) -> float | None:
    """None where BioSPPy is not installed; NaN where it finds no rate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            from biosppy.signals import pcg
        except ImportError:
            return None
        samples, rate_hz = soundfile.read(path)
        try:
            return known_quantile(pcg.pcg(samples, rate_hz, show=False)["heart_rate"])
        except (ValueError, IndexError):
            return np.nan
