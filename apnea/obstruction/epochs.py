"""The five-second epochs that hold a snore, with their features."""

from dataclasses import dataclass

import numpy as np

from acquisition.recording import Floats
from apnea.obstruction.features import epoch_features, feature_names, r_bands
from cardiorespiratory.frames.extraction import TICK_S
from cardiorespiratory.numerics.series import Mask
from cardiorespiratory.sound_channel import Sound
from cardiorespiratory.thresholds import Checked, number

EPOCH_S = 5.0


@dataclass(frozen=True)
class ObstructionSettings(Checked):
    min_snore_s: float = number(0.5, 0.25, 5)
    """The pitched sound that an epoch must hold. The paper takes any that can be seen."""


@dataclass(frozen=True)
class Epochs:
    spans_s: Floats
    """Shape (n, 2): onset and end."""
    snore_s: Floats
    features: Floats
    """Shape (n, len(names)); NaN for a formant that is not there."""
    bandwidth_hz: float
    valid_time_s: float

    @property
    def names(self) -> tuple[str, ...]:
        return feature_names(self.bandwidth_hz)

    @property
    def model_features(self) -> Floats:
        """With the R-indices compressed, since they span several powers of ten."""
        is_ratio = np.arange(len(self.names)) < len(r_bands(self.bandwidth_hz))
        return np.where(is_ratio, np.arcsinh(self.features), self.features)

    @property
    def warnings(self) -> tuple[str, ...]:
        none = "No epoch holds a snore." if self.valid_time_s else "No epoch holds usable sound."
        return self.bandwidth_warnings + (none,) * (not len(self.spans_s))

    @property
    def bandwidth_warnings(self) -> tuple[str, ...]:
        lost = [name for name in feature_names(np.inf) if name not in self.names]
        short = (
            f"The R-index needs sound up to 22 kHz, and this reaches {self.bandwidth_hz:g} Hz. "
            f"Left out: {', '.join(lost)}."
        )
        return (short,) * bool(lost)


def extract_epochs(sound: Sound, settings: ObstructionSettings) -> Epochs:
    """A snore is a pitched sound over the background, as in the main method's breath classes."""
    sound.require(EPOCH_S)
    physiology = sound.physiology()
    count = int(sound.recording.duration_s / EPOCH_S + 1e-9)

    def seconds(ticks: Mask) -> Floats:
        epochs = (np.flatnonzero(ticks) * TICK_S / EPOCH_S).astype(np.intp)
        return np.bincount(epochs, minlength=count)[:count] * TICK_S

    snore_s = seconds(physiology.ventilation.snoring)
    heard_s = seconds(~np.isnan(physiology.ventilation.level))
    valid = heard_s >= EPOCH_S / 2
    chosen = np.flatnonzero(valid & (snore_s >= settings.min_snore_s))
    starts, size = np.rint(chosen * EPOCH_S * sound.rate_hz), round(EPOCH_S * sound.rate_hz)
    pieces = sound.pieces((int(start), int(start) + size) for start in starts)
    features = np.array([epoch_features(piece, sound.rate_hz) for piece in pieces])
    features = features.reshape(len(chosen), len(feature_names(sound.bandwidth_hz)))
    measured = ~np.isnan(features[:, -1])
    chosen = chosen[measured]
    return Epochs(
        np.stack([chosen, chosen + 1], axis=1) * EPOCH_S,
        np.minimum(snore_s[chosen], EPOCH_S),
        features[measured],
        sound.bandwidth_hz,
        float(valid.sum() * EPOCH_S),
    )
