"""Figures of the companion methods on real sound."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquisition.formats.by_content import open_recording
from acquisition.night.channels import choose_channels
from apnea.learning.cross_validation import Confusion, held_out, subject_folds
from apnea.learning.examples import Examples
from apnea.learning.mixtures import fit_mixtures
from apnea.obstruction.epochs import ObstructionSettings, extract_epochs
from apnea.post_apnea.episodes import PAPER_FRAME_FEATURES, Episodes, extract_episodes
from apnea.post_apnea.segmentation import PostApneaSettings
from apnea.snore_bands.bands import find_snore_bands
from bench.figure import Figure
from bench.validation.data import percent, read_table
from cardiorespiratory.expiration.phases import find_phases
from cardiorespiratory.sound_channel import Sound

_STRETCH_S = 600
"""One patient's events are kept apart in time, since neighbours share their posture."""


@dataclass(frozen=True)
class _Clip:
    episodes: Episodes
    label: str
    source: str


def snore_band_figures(data: Path) -> Iterator[Figure]:
    rows = read_table(data / "bedroom/truth.csv", "file", "label")

    def beeping(label: str) -> float:
        clips = [data / "bedroom" / row["file"] for row in rows if row["label"] == label]
        return percent([bool(find_snore_bands(_sound(clip)).beeps_hz) for clip in clips])

    spared = 100 - beeping("snoring")
    yield Figure("Snoring in which nothing is taken for a beep, % of clips", "real", spared, low=85)
    yield Figure(
        "Alarm clocks in which a beep is found, % of clips", "real", beeping("clock_alarm")
    )


def episode_figures(data: Path) -> Iterator[Figure]:
    bedroom = [
        _clip(data / "bedroom" / row["file"], row["label"] == "snoring", row["source"])
        for row in read_table(data / "bedroom/truth.csv", "file", "label", "source")
    ]
    events = [
        _clip(
            data / "event-sounds" / row["file"],
            row["type"] == "hypopnea",
            str(float(row["onset_s"]) // _STRETCH_S),
        )
        for row in read_table(data / "event-sounds/truth.csv", "file", "type", "onset_s")
    ]
    for name, clips, low in (
        ("Snoring against other sounds", bedroom, 85),
        ("Hypopnea against apnea", events, None),
    ):
        ours, paper = (_balanced(clips, n) for n in (None, 3 * len(PAPER_FRAME_FEATURES)))
        yield Figure(f"{name}, balanced % of clips", "real", ours[0], low=low, paper=paper[0])
        yield Figure(f"{name}, balanced % of episodes", "real", ours[1], paper=paper[1])


def snore_epoch_figures(data: Path) -> Iterator[Figure]:
    found: dict[str, list[bool]] = {}
    for row in read_table(data / "bedroom/truth.csv", "file", "label"):
        epochs = extract_epochs(_sound(data / "bedroom" / row["file"]), ObstructionSettings())
        kind = row["label"] if row["label"] in ("snoring", "breathing") else "other"
        found.setdefault(kind, []).append(len(epochs.spans_s) > 0)
    for kind, hits in sorted(found.items(), reverse=True):
        yield Figure(f"Taken as a snore epoch, % of {kind} clips", "real", percent(hits))


def phase_figures(data: Path) -> Iterator[Figure]:
    hits = []
    for row in read_table(data / "breath/truth.csv", "file", "respiratory_rate_per_min"):
        sound = _sound(data / "breath" / row["file"])
        breaths = float(row["respiratory_rate_per_min"]) * sound.recording.duration_s / 60
        hits.append(abs(len(find_phases(sound.physiology()).edges_s) - breaths) <= 2)
    yield Figure("Number of breaths within two, % of clips", "real", percent(hits), low=85)


def _sound(path: Path) -> Sound:
    recording = open_recording(path)
    return Sound(recording, choose_channels(recording).sound or 0)


def _clip(path: Path, wanted: bool, source: str) -> _Clip:
    episodes = extract_episodes(_sound(path), PostApneaSettings())
    return _Clip(episodes, "yes" if wanted else "no", source)


def _balanced(clips: list[_Clip], features: int | None) -> tuple[float, float]:
    """By clips and by episodes, leaving out each source in turn, with the first `features`.

    A clip takes the class that fills more of its time; "no" if it has no episode.
    """
    parts = [
        Examples.labelled(x[:, :features], np.full(len(x), clip.label), clip.source)
        for clip in clips
        for x in [clip.episodes.log_features]
    ]
    examples = Examples.joined(parts)
    predicted = held_out(fit_mixtures, examples, subject_folds(examples))
    signs = np.split(np.where(predicted == "yes", 1, -1), np.cumsum(list(map(len, parts)))[:-1])
    votes = [x @ np.diff(c.episodes.spans_s)[:, 0] for c, x in zip(clips, signs, strict=True)]
    true, voted = np.array([c.label for c in clips]), np.where(np.array(votes) > 0, "yes", "no")
    by_clip = Confusion.of(("yes", "no"), true, voted)
    by_episode = Confusion.of(("yes", "no"), examples.labels, predicted)
    return 100 * by_clip.balanced_accuracy, 100 * by_episode.balanced_accuracy
