"""The severity of each snore epoch of a night, from a model."""

from dataclasses import dataclass

import numpy as np

from apnea.learning.examples import Words
from apnea.learning.model_files import Method, Model
from apnea.learning.svm import Svm
from apnea.obstruction.epochs import Epochs, ObstructionSettings, extract_epochs
from apnea.obstruction.features import feature_names
from apnea.obstruction.pressure import SEVERITIES
from cardiorespiratory.sound_channel import Sound

METHOD = Method("obstruction", SEVERITIES, feature_names, ObstructionSettings, Svm.from_plain)


@dataclass(frozen=True)
class ObstructionNight:
    duration_s: float
    epochs: Epochs
    classes: Words
    """One for each epoch."""
    counts: dict[str, int | None]
    """Epochs of each severity; None for one that the model was not trained on."""
    warnings: tuple[str, ...]


def predict_obstruction(sound: Sound, model: Model[ObstructionSettings]) -> ObstructionNight:
    model.check(sound)
    epochs = extract_epochs(sound, model.settings)
    classes, known = model.classifier.predict(epochs.model_features), model.classifier.classes
    counts = {name: int(np.sum(classes == name)) if name in known else None for name in SEVERITIES}
    unseen = [f"The model knows no {name} epochs." for name in SEVERITIES if name not in known]
    partial = ["Only the loud minutes were recorded, so quieter snores are missing."]
    warnings = (*epochs.warnings, *unseen, *partial * sound.recording.triggered)
    return ObstructionNight(sound.recording.duration_s, epochs, classes, counts, warnings)
