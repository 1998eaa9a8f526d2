"""The false-alarm check: a post-apnea sound must follow a silence, which is then the apnea."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.learning.examples import Words
from apnea.post_apnea.episodes import Episodes
from cardiorespiratory.numerics.series import Indices
from cardiorespiratory.quality.reasons import LONGEST_APNEA_S

_NO_BREATH = ("apnea", "noise")
_MOST_SOUND = 0.25
"""Of an apnea's time. Breathing that is taken for the sounds of an apnea fills more."""


@dataclass(frozen=True)
class Periods:
    spans_s: Floats
    """Shape (n, 2): from the last breath to the post-apnea sound."""
    ending_episodes: Indices


def find_periods(episodes: Episodes, classes: Words, min_silence_s: float) -> Periods:
    """Choking and outside noise may break the silence. Missing samples may not."""
    onsets_s, ends_s = episodes.spans_s.T
    sound_s = np.append(0, np.cumsum(ends_s - onsets_s))
    stretches = np.searchsorted(episodes.heard_s[:, 0], onsets_s, side="right")
    breaths = np.flatnonzero(~np.isin(classes, _NO_BREATH))
    before, after = breaths[:-1], breaths[1:]
    silence_s = onsets_s[after] - ends_s[before]
    confirmed = (
        (classes[after] == "post_apnea")
        & (stretches[before] == stretches[after])
        & (silence_s >= min_silence_s - 1e-6)
        & (silence_s <= LONGEST_APNEA_S)
        & (sound_s[after] - sound_s[before + 1] <= _MOST_SOUND * silence_s)
    )
    return Periods(np.stack([ends_s[before], onsets_s[after]], axis=1)[confirmed], after[confirmed])


def listening_time_s(episodes: Episodes) -> float:
    """The time with sound, less silences too long for an apnea: then breathing is not heard."""
    if not len(episodes.spans_s):
        return 0.0
    quiet_edges_s = np.sort(np.append(episodes.spans_s, episodes.heard_s)).reshape(-1, 2)
    silences_s = np.diff(quiet_edges_s)
    return max(0.0, episodes.valid_time_s - float(silences_s[silences_s > LONGEST_APNEA_S].sum()))
