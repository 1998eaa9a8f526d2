"""The episodes of a recording, each with one vector of features."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.post_apnea.frame_features import frame_size, measure_frames
from apnea.post_apnea.segmentation import PostApneaSettings, find_episodes
from cardiorespiratory.numerics.series import Indices, runs
from cardiorespiratory.sound_channel import Sound

PAPER_FRAME_FEATURES = (
    "energy_db",
    "zero_crossings_per_s",
    "roll_off_hz",
    "flux",
    "spectral_entropy_bits",
    "energy_entropy_bits",
    "lp_initial",
    "lp_final",
    "lp_decay_orders",
)
FRAME_FEATURES = (*PAPER_FRAME_FEATURES, "low_share")
FEATURES = (
    *(f"{name}_{kind}" for name in FRAME_FEATURES for kind in ("mean", "sd", "cv")),
    "duration_s",
)


@dataclass(frozen=True)
class Episodes:
    spans_s: Floats
    """Shape (n, 2): onset and end, in time order."""
    features: Floats
    """Shape (n, len(FEATURES))."""
    heard_s: Floats
    """Shape (m, 2): the stretches in which no sample is missing."""

    @property
    def log_features(self) -> Floats:
        """What the mixtures model: every feature is positive, and most are skewed."""
        return np.log(np.maximum(self.features, 0) + 1e-9)

    @property
    def valid_time_s(self) -> float:
        return float(np.diff(self.heard_s).sum())


def extract_episodes(sound: Sound, settings: PostApneaSettings) -> Episodes:
    frames = measure_frames(sound)
    known = ~np.isnan(frames["energy"])
    if not known.any():
        raise sound.silent()
    spans, rise_db = find_episodes(frames["energy"], frames["absolute_flux"], settings)
    frames["energy_db"] = np.maximum(rise_db, 0)
    frame_s = frame_size(sound.rate_hz) / sound.rate_hz
    summaries = [summarise(frames[name], spans) for name in FRAME_FEATURES]
    features = np.hstack([*summaries, np.diff(spans) * frame_s])
    return Episodes(spans * frame_s, features, runs(known) * frame_s)


def summarise(values: Floats, spans: Indices) -> Floats:
    """Shape (n, 3): the mean, standard deviation and coefficient of variation in each span."""
    if not len(spans):
        return np.empty((0, 3))
    known = np.append(~np.isnan(values), False)
    filled = np.append(np.nan_to_num(values), [0]).astype(np.float64)
    count, total, squares = (
        np.add.reduceat(x, spans.reshape(-1))[::2] for x in (known * 1.0, filled, filled**2)
    )
    mean = total / count
    deviation = np.sqrt(np.maximum(squares / count - mean**2, 0))
    return np.stack([mean, deviation, deviation / np.where(mean > 0, mean, np.nan)], axis=1)
