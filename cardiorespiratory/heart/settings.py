"""The settings that a user can change for the heart rate."""

from dataclasses import dataclass

from cardiorespiratory.thresholds import Checked, choice, number


@dataclass(frozen=True)
class HeartSettings(Checked):
    """The method and the limits of the heart rate.

    The paper gives no limits. The defaults were chosen by hand during development.
    """

    method: str = choice("beats", "comb", "fft")
    """The rate that is reported: from single beats, the paper's comb, or its FFT peak of P_VL."""
    min_bpm: float = number(33.0, 30, 60)
    """The lowest rate searched. The default is below an athlete's slowed heart in an apnea."""
    max_bpm: float = number(180.0, 100, 240)
    """The highest rate searched. The default is above the rise after an arousal."""
    min_clarity: float = number(0.28, 0, 1)
    """The mean comb score under which the comb and FFT give no rate. Noise reaches about 0.27."""
