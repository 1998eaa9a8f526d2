"""How far breathing stands above the heart in the bending signal."""

import numpy as np
from scipy import ndimage

from acquisition.recording import Floats, Recording
from bench.breath_hold.protocol import Step
from cardiorespiratory.frames.streams import Resampler
from cardiorespiratory.numerics.series import Mask, known_quantile, running_range, widen

_RATE_HZ = 50
_HEART_HZ = (0.65, 10.0)
_LEAST_RATE_HZ = 8
_BEAT_S, _BREATH_S = 1.5, 6.0
_HOLD_MARGIN_S = 4.0
_RECOVERY_S = 20.0


def breathing_over_heart_db(recording: Recording, index: int, steps: list[Step]) -> float | None:
    """The median swing of a normal breath over that of a heartbeat during the holds."""
    rate_hz = recording.channels[index].rate_hz
    if rate_hz < _LEAST_RATE_HZ:
        return None
    resampler, parts, gaps = Resampler(rate_hz, _RATE_HZ), [], []
    for (block,) in recording.blocks([index]):
        parts.append(resampler.push(block))
        gaps.append(np.isnan(block))
    bend = np.concatenate([*parts, resampler.push(np.empty(0, np.float32), last=True)])
    missing = np.zeros(len(bend) + 1, bool)
    missing[(np.flatnonzero(np.concatenate(gaps)) * _RATE_HZ / rate_hz).astype(np.intp)] = True
    known = ~widen(missing[:-1], round(_BREATH_S * _RATE_HZ))

    def during(kind: str, after_s: float, before_s: float) -> Mask:
        times_s, inside = np.arange(len(bend)) / _RATE_HZ, np.zeros(len(bend), bool)
        for step in steps:
            if step.kind == kind:
                inside |= (times_s > step.onset_s + after_s) & (times_s < step.end_s - before_s)
        return inside & known

    slow, smooth = (_low_pass(bend, cutoff_hz) for cutoff_hz in _HEART_HZ)
    breaths = running_range(slow, _BREATH_S * _RATE_HZ)[during("breathe", _RECOVERY_S, _BREATH_S)]
    beats = running_range(smooth - slow, _BEAT_S * _RATE_HZ)
    breath, beat = map(known_quantile, (breaths, beats[during("hold", *[_HOLD_MARGIN_S] * 2)]))
    return float(20 * np.log10(breath / beat)) if breath > 0 and beat > 0 else None


def _low_pass(samples: Floats, cutoff_hz: float) -> Floats:
    lags_s = np.arange(-3 * _RATE_HZ, 3 * _RATE_HZ + 1) / _RATE_HZ
    taps = np.sinc(2 * cutoff_hz * lags_s) * np.hanning(len(lags_s))
    return ndimage.correlate1d(samples, taps / taps.sum(), mode="nearest")
