"""The paper's four ways to choose the training set for a patient's 15 test minutes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from apnea.learning.cross_validation import Confusion
from apnea.learning.examples import Examples, Scaler, Words
from apnea.learning.mixtures import fit_mixtures
from apnea.post_apnea.episodes import Episodes
from apnea.post_apnea.periods import find_periods
from cardiorespiratory.numerics.series import Mask

CASES = ("same_patient", "two_similar_patients", "all_patients", "other_patients")
TEST_S = 900.0


@dataclass(frozen=True)
class LabelledNight:
    subject: str
    episodes: Episodes
    labels: Words
    """One for each episode; empty where it has none."""

    def examples(self, chosen: Mask | bool = True) -> Examples:
        labels = np.where(chosen, self.labels, "")
        return Examples.labelled(self.episodes.log_features, labels, self.subject)


@dataclass(frozen=True)
class Case:
    """Post-apnea sounds against all others, summed over the patients that could be tested."""

    subjects: int
    before_check: Confusion
    after_check: Confusion


def evaluate_cases(
    nights: Sequence[LabelledNight], min_silence_s: float, step: Callable[[], None] | None = None
) -> dict[str, Case]:
    """A case is left out where no patient's training set holds post-apnea sounds and others."""
    results: dict[str, list[tuple[Mask, Mask, Mask]]] = {name: [] for name in CASES}
    for subject in dict.fromkeys(night.subject for night in nights):
        own = [night for night in nights if night.subject == subject]
        night = max(own, key=lambda night: np.sum(night.labels == "post_apnea"))
        if "post_apnea" in night.labels:
            window = _test_window(night)
            rest = Examples.joined([n.examples(~window if n is night else True) for n in nights])
            tested = window & (night.labels != "")
            for name, training in zip(CASES, _training_sets(rest, subject), strict=True):
                if "post_apnea" in training.counts and len(training.counts) > 1:
                    classes = fit_mixtures(training).predict(night.episodes.log_features)
                    kept = find_periods(night.episodes, classes, min_silence_s).ending_episodes
                    flags = (night.labels == "post_apnea", classes == "post_apnea")
                    confirmed = np.isin(np.arange(len(classes)), kept)
                    results[name].append((flags[0][tested], flags[1][tested], confirmed[tested]))
        if step:
            step()
    return {name: _case(parts) for name, parts in results.items() if parts}


def _test_window(night: LabelledNight) -> Mask:
    """15 minutes, or a third of a short recording, around a post-apnea sound drawn at random."""
    onsets_s = night.episodes.spans_s[:, 0]
    length_s = min(TEST_S, (onsets_s[-1] - onsets_s[0]) / 3)
    middle_s = np.random.default_rng(0).choice(onsets_s[night.labels == "post_apnea"])
    first_s = np.clip(middle_s - length_s / 2, onsets_s[0], onsets_s[-1] - length_s)
    return (onsets_s >= first_s) & (onsets_s <= first_s + length_s + 1e-6)


def _training_sets(rest: Examples, subject: str) -> tuple[Examples, ...]:
    """In the order of CASES. Similarity is judged without the test minutes."""
    own = rest.subjects == subject
    sounds = rest[rest.labels == "post_apnea"]
    scaled = Scaler.fit(rest.features)(sounds.features)
    means = {str(s): scaled[sounds.subjects == s].mean(axis=0) for s in np.unique(sounds.subjects)}
    ours = means.pop(subject, None)
    nearest = [] if ours is None else sorted(means, key=lambda s: np.square(means[s] - ours).sum())
    return rest[own], rest[np.isin(rest.subjects, nearest[:2])], rest, rest[~own]


def _case(parts: list[tuple[Mask, Mask, Mask]]) -> Case:
    names = ("post_apnea", "other")
    true, flagged, confirmed = (
        np.where(np.concatenate(x), *names) for x in zip(*parts, strict=True)
    )
    return Case(
        len(parts), Confusion.of(names, true, flagged), Confusion.of(names, true, confirmed)
    )
