"""Figures on short real recordings: rates, false events and snoring."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import soundfile

from acquisition.formats.by_content import open_recording
from acquisition.night.channels import choose_channels
from acquisition.recording import Floats
from bench.figure import Figure
from bench.validation.data import SOUND, analysed, percent, read_table
from bench.validation.paper_method import by_paper, paper_snoring
from cardiorespiratory.breathing.bands import band_levels_db
from cardiorespiratory.breathing.rate import Comb, RespirationSettings, estimate_respiratory_rate
from cardiorespiratory.frames.extraction import at_seconds
from cardiorespiratory.numerics.series import known_quantile
from cardiorespiratory.physiology import Physiology
from cardiorespiratory.quality.reasons import Reason

_COMBS = [Comb(*values) for values in product((0.0005, 0.003), (1.5, 2), (0.25, 0.12))]


def heart_figures(data: Path) -> Iterator[Figure]:
    """No rate given counts as a miss, here and below."""
    ours, paper, rival, scores = [], [], [], []
    beats_s = defaultdict(list)
    for row in read_table(data / "heart/beats.csv", "file", "time_s"):
        beats_s[row["file"]].append(float(row["time_s"]))
    for row in read_table(data / "heart/truth.csv", "file", "heart_rate_bpm"):
        path, true_bpm = data / "heart" / row["file"], float(row["heart_rate_bpm"])
        heart = analysed(path).physiology.heart
        ours.append(abs(known_quantile(heart.bpm) - true_bpm) <= 5)
        scores.append(_beat_f1(heart.beats.times_s, np.array(beats_s[row["file"]])))
        paper.append(abs(known_quantile(heart.fft_bpm) - true_bpm) <= 5)
        if (rival_bpm := _biosppy_bpm(path)) is not None:
            rival.append(abs(rival_bpm - true_bpm) <= 5)
    yield Figure(
        "Heart rate within 5 bpm, % of clips",
        "real",
        percent(ours),
        low=96.8,
        paper=percent(paper),
        biosppy=percent(rival) if rival else None,
    )
    yield Figure("Beat F1, mean of all clips", "real", float(np.mean(scores)), low=0.96)


def _beat_f1(found_s: Floats, true_s: Floats) -> float:
    """Within 100 ms of the usual lag, which is at most 100 ms: S2 in place of S1 is a miss."""
    if not len(found_s):
        return 0.0
    nearest_s = found_s[np.abs(found_s[:, None] - true_s).argmin(axis=0)]
    found_s = found_s - np.clip(np.median(nearest_s - true_s), 0, 0.1)
    found_s = found_s[(found_s > true_s[0] - 0.1) & (found_s < true_s[-1] + 0.1)]
    hits = (np.abs(found_s[:, None] - true_s) <= 0.1).any(axis=0).sum()
    return float(2 * hits / (len(found_s) + len(true_s)))


def breath_figures(data: Path) -> Iterator[Figure]:
    """Each person's clips are measured with the comb that is best for all the others."""
    rows = read_table(data / "breath/truth.csv", "file", "subject", "respiratory_rate_per_min")
    found, events, paper_count = [], 0, 0
    for row in rows:
        analysis = analysed(data / "breath" / row["file"])
        found.append(_rates_per_min(analysis.physiology))
        events += len(analysis.events)
        paper_count += len(by_paper(analysis).events)
    true = np.array([float(row["respiratory_rate_per_min"]) for row in rows])
    subjects, rates = np.array([row["subject"] for row in rows]), np.array(found)
    right = np.abs(rates - true[:, None]) <= 2
    chosen = [right[subjects != subject, :-1].sum(axis=0).argmax() for subject in subjects]
    ours = rates[np.arange(len(rows)), chosen]
    name, share = "Respiratory rate within 2/min, % of clips", 100 * np.mean(abs(ours - true) <= 2)
    yield Figure(name, "real", float(share), low=95, paper=100 * float(right[:, -1].mean()))
    multiples = int((np.abs(np.log(ours / true)) > np.log(1.7)).sum())
    yield Figure("Clips at a multiple or a fraction of their rate", "real", multiples, high=0)
    yield Figure("False events in paced breathing", "real", events, high=0, paper=paper_count)


def _rates_per_min(body: Physiology) -> list[float]:
    """With each comb, and last by the paper's method."""
    assert body.frames.sound
    bands_db = band_levels_db(body.frames.sound, body.quality.sound, body.heart.beats)
    given = body.frames, bands_db, body.quality, np.arange(len(body.heart.bpm), dtype=np.float64)
    rates = [estimate_respiratory_rate(*given, RespirationSettings(), comb) for comb in _COMBS]
    rates.append(estimate_respiratory_rate(*given, RespirationSettings(method="fft")))
    audible = at_seconds(body.quality.sound_reasons, len(body.heart.bpm)) != Reason.INAUDIBLE
    return [known_quantile(rate.per_min[audible]) for rate in rates]


def lung_figures(data: Path) -> Iterator[Figure]:
    rows = read_table(data / "lungs/truth.csv", "file", "content")
    others, snoring_s, total_s, right = 0, 0.0, 0.0, []
    for row in rows:
        recording = open_recording(data / "lungs" / row["file"])
        others += choose_channels(recording) != SOUND
        body = analysed(recording, SOUND).physiology
        if row["content"] == "coughs and speech":
            snoring_s += body.breaths.seconds_in("NS") + body.breaths.seconds_in("OS")
            total_s += recording.duration_s
        if true := row.get("respiratory_rate_per_min"):
            right.append(abs(known_quantile(body.respiration.per_min) - float(true)) <= 2)
    yield Figure(f"Patients' files not taken as sound, of {len(rows)}", "real", others, high=0)
    yield Figure("Coughs and speech called snoring, %", "real", 100 * snoring_s / total_s, high=10)
    name = f"Respiratory rate within 2/min, % of {len(right)} patients' files"
    yield Figure(name, "real", percent(right))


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
    yield Figure("Snoring against breathing, mean % right", "real", value, low=87.5, paper=plain)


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
