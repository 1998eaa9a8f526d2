"""Figures on whole real nights: from the chest belt alone, and dubbed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats.by_content import open_recording
from acquisition.night.channels import choose_channels
from apnea.analysis import Analysis
from apnea.detection.candidates import Span
from bench.figure import Evidence, Figure
from bench.simulator.clips import Clips
from bench.simulator.dub import dub_night
from bench.simulator.recording import as_recording
from bench.validation.data import BOTH, analysed, percent, rdi_or_nan, read_table
from bench.validation.paper_method import paper_events, paper_rdi_per_h

DUB_SEED = 500
"""Night number n is dubbed with this seed plus n. None of these was used in tuning."""


def belt_figures(data: Path) -> Iterator[Figure]:
    yield from _night_figures(data, "belt alone", "real", lambda path, number: analysed(path))


def abdomen_figures(data: Path) -> Iterator[Figure]:
    """The same nights through a sensor that took no part in tuning. These have no target."""

    def analyse(path: Path, number: int) -> Analysis:
        recording = open_recording(path)
        return analysed(recording, choose_channels(recording, bend="Resp abdomen"))

    for figure in _night_figures(data, "abdominal belt alone", "real", analyse):
        yield replace(figure, low=None, high=None)


def dubbed_figures(data: Path) -> Iterator[Figure]:
    yield from _dubbed(data, "dubbed", Clips())


def dubbed_clip_figures(data: Path) -> Iterator[Figure]:
    clips = Clips(
        heart=data / "heart/cinc2016_a/a0002.wav",
        breath=data / "breath/rrinervas_10_2023022311301.flac",
        snore=data / "bedroom/snoring_3-151557-A-28.flac",
    )
    yield from _dubbed(data, "dubbed from real clips", clips)


def _dubbed(data: Path, how: str, clips: Clips) -> Iterator[Figure]:
    ours, paper = [], []

    def analyse(path: Path, number: int) -> Analysis:
        night = dub_night(path, seed=DUB_SEED + number, clips=clips)
        analysis = analysed(as_recording(night.sensors), BOTH)
        heart, true_bpm = analysis.physiology.heart, night.heart_rate_bpm()
        ours.append(percent((np.abs(heart.bpm - true_bpm) <= 5).tolist()))
        paper.append(percent((np.abs(heart.fft_bpm - true_bpm) <= 5).tolist()))
        return analysis

    yield from _night_figures(data, how, "dubbed", analyse)
    name = f"Heart rate within 5 bpm, % of the worst night, {how}"
    yield Figure(name, "dubbed", min(ours), low=97, paper=min(paper))


def _night_figures(
    data: Path, how: str, evidence: Evidence, analyse: Callable[[Path, int], Analysis]
) -> Iterator[Figure]:
    ours, paper = [], []
    for number, row in enumerate(read_table(data / "nights/truth.csv", "file", "ahi_per_h")):
        path, scored = data / "nights" / row["file"], row["ahi_per_h"]
        analysis = analyse(path, number)
        frames = analysis.physiology.frames
        low, high = (None, 4.9) if scored == "<5" else (float(scored) - 10, float(scored) + 10)
        name = f"RDI of {path.stem} (scored {scored}), {how}"
        yield Figure(name, evidence, rdi_or_nan(analysis), low, high, paper=paper_rdi_per_h(frames))
        minutes = read_table(path.with_name(f"{path.stem}_minutes.csv"), "onset_s", "label")
        ours += _minutes_right(analysis.events, minutes)
        paper += _minutes_right(paper_events(frames), minutes)
    yield Figure(f"Minutes right, %, {how}", evidence, percent(ours), low=90, paper=percent(paper))


def _minutes_right(events: Sequence[Span], minutes: list[dict[str, str]]) -> list[bool]:
    """A minute is called apneic when an event reaches into it."""
    return [
        any(event.onset_s < start_s + 60 and event.end_s > start_s for event in events) == apneic
        for start_s, apneic in ((float(row["onset_s"]), row["label"] == "A") for row in minutes)
    ]
