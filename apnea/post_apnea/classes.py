"""The six classes of episode, and how a PSG scoring gives them."""

import numpy as np

from acquisition.recording import Floats
from apnea.learning.examples import Words
from apnea.psg.scoring import Scoring
from apnea.screening.hypnogram import SLEEP_STAGES
from cardiorespiratory.numerics.spans import inside

CLASSES = ("snore", "hypopnea", "post_hypopnea", "post_apnea", "apnea", "noise")
"""`snore` holds ordinary breaths too; `hypopnea` and `apnea` are the sounds during such events."""

_RECOVERY_S = 5.0


def labels_from_scoring(spans_s: Floats, scoring: Scoring) -> Words:
    """Label episodes by the times of the events. `scoring` is on the recording's clock.

    The first episode that outlasts an event, if it starts within 5 s, is the sound after it.
    Episodes in wake, in a RERA or outside the scored time stay without a label. None is `noise`.
    """
    middles_s = spans_s.mean(axis=1)
    first_s, last_s = scoring.extent_s
    scored = (middles_s >= first_s) & (middles_s <= last_s + _RECOVERY_S)
    if scoring.hypnogram:
        scored &= inside(middles_s, scoring.hypnogram.intervals_s(SLEEP_STAGES))
    labels = np.where(scored, "snore", "").astype("U16")
    kinds = {"hypopnea": "hypopnea", "rera": ""}
    for event in scoring.events:
        during = slice(*np.searchsorted(middles_s, [event.onset_s, event.end_s]))
        labels[during] = kinds.get(event.type, "apnea")
    for event in scoring.events:
        after = np.searchsorted(spans_s[:, 1], event.end_s, side="right")
        kind = kinds.get(event.type, "apnea")
        if kind and after < len(labels) and spans_s[after, 0] < event.end_s + _RECOVERY_S:
            labels[after] = f"post_{kind}"
    return labels
