"""Type an event by rules on its airflow, its efforts and the bending signal."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from acquisition.recording import Floats
from apnea.typing.characteristics import Characteristics
from cardiorespiratory.thresholds import Checked, number

TYPES = ("obstructive", "central", "mixed", "hypopnea")
"""The order of every array of type probabilities."""


@dataclass(frozen=True)
class TypingSettings(Checked):
    apnea_airflow: float = number(0.12, 0.02, 0.5)
    """Share of ordinary airflow left in an apnea: the AASM's tenth, plus what noise adds."""
    apnea_effort: float = number(0.4, 0.05, 0.8)
    """Without sound: the share of ordinary chest movement under which an event is an apnea."""
    absent_effort: float = number(0.12, 0.02, 0.5)
    """Share of ordinary chest movement that pulse and noise can leave in a still chest."""
    mixed_still_s: float = number(5.0, 2, 30)
    """An apnea whose efforts start later than this is mixed: at least one breath is skipped."""


def rule_probabilities(event: Characteristics, settings: TypingSettings) -> Floats:
    """The AASM's rules with soft edges: an event on a threshold is split evenly."""
    if np.isnan(event.airflow):
        apnea = _below(event.effort, settings.apnea_effort)
    else:
        # Blocked efforts make noise too, but not through the whole event.
        apnea = _below((event.airflow + event.airflow_low) / 2, settings.apnea_airflow)
    if np.isnan(event.effort):
        still = _below(event.efforts_per_breath, 0.35)
    else:
        # A small movement is an effort if it keeps the rhythm of breathing.
        weight = 0.7 + 0.6 * max(0.0, float(np.nan_to_num(event.effort_rhythm, nan=0.5)))
        still = _below(weight * max(event.effort, event.effort_end), settings.absent_effort)
        apnea = max(apnea, still)
    prompt = _below(event.still_share * event.duration_s, settings.mixed_still_s)
    moving = apnea * (1 - still)
    return np.array([moving * prompt, apnea * still, moving * (1 - prompt), 1 - apnea])


def _below(value: float, threshold: float) -> float:
    return float(expit(4 * (1 - value / threshold)))
