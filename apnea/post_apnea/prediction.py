"""Class a night's episodes with a model, and count its apneas."""

from dataclasses import dataclass

from apnea.learning.examples import Words
from apnea.learning.mixtures import Mixtures
from apnea.learning.model_files import Method, Model
from apnea.post_apnea.classes import CLASSES
from apnea.post_apnea.episodes import FEATURES, Episodes, extract_episodes
from apnea.post_apnea.periods import Periods, find_periods, listening_time_s
from apnea.post_apnea.segmentation import PostApneaSettings
from apnea.screening.indices import rdi_per_h
from cardiorespiratory.sound_channel import Sound

METHOD = Method("post-apnea", CLASSES, lambda _: FEATURES, PostApneaSettings, Mixtures.from_plain)


@dataclass(frozen=True)
class PostApneaNight:
    duration_s: float
    episodes: Episodes
    classes: Words
    """One for each episode."""
    known_classes: tuple[str, ...]
    """Those that the model was trained on."""
    periods: Periods | None
    """None where the model knows no post-apnea sounds, or no sound is heard."""
    valid_time_s: float
    apnea_index_per_h: float | None
    warnings: tuple[str, ...]


def predict_post_apnea(sound: Sound, model: Model[PostApneaSettings]) -> PostApneaNight:
    model.check(sound)
    episodes = extract_episodes(sound, model.settings)
    classes = model.classifier.predict(episodes.log_features)
    valid_s, duration_s = listening_time_s(episodes), sound.recording.duration_s
    periods, index, warnings = None, None, []
    if "post_apnea" not in model.classifier.classes:
        warnings.append("The model was trained without post_apnea sounds, so it finds no apneas.")
    elif not len(classes):
        warnings.append("No breathing is heard, so no apnea can be told from it.")
    elif sound.recording.triggered:
        periods = find_periods(episodes, classes, model.settings.min_silence_s)
        warnings.append("Only the loud minutes were recorded, so there is no apnea index.")
    else:
        periods = find_periods(episodes, classes, model.settings.min_silence_s)
        if (index := rdi_per_h(len(periods.spans_s), valid_s)) is None:
            warnings.append("An apnea index needs 10 minutes in which breathing is heard.")
        elif valid_s < 0.8 * duration_s:
            warnings.append(f"Breathing is heard in only {valid_s / duration_s:.0%} of the time.")
    known = model.classifier.classes
    return PostApneaNight(
        duration_s=duration_s,
        episodes=episodes,
        classes=classes,
        known_classes=known,
        periods=periods,
        valid_time_s=valid_s,
        apnea_index_per_h=index,
        warnings=tuple(warnings),
    )
