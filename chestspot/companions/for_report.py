"""What the companion methods add to the report of a night."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

from acquisition.errors import ChestspotError
from acquisition.recording import Recording
from apnea.learning.model_files import Model, load_model
from apnea.learning.validation import Validation
from apnea.obstruction import prediction as obstruction
from apnea.obstruction.epochs import EPOCH_S, ObstructionSettings
from apnea.post_apnea import prediction as post_apnea
from apnea.post_apnea.segmentation import PostApneaSettings
from apnea.snore_bands.bands import BANDS_HZ, find_snore_bands
from cardiorespiratory.sound_channel import Sound, UnusableSoundError
from chestspot.companions.plots.obstruction import draw_obstruction
from chestspot.companions.plots.post_apnea import draw_post_apnea
from chestspot.companions.plots.snore_bands import draw_snore_bands

T = TypeVar("T")

_SIZE_IN = (10, 4.6)
_UNKNOWN = "unknown"
_BANDS = "Snore bands: an untested hypothesis"


@dataclass(frozen=True)
class Section:
    title: str
    figure: Figure | None
    facts: tuple[tuple[str, str], ...]
    """Each is a name and its value, ready to show."""
    note: str
    validation: Validation | None = None
    """Of the model that gave the result."""


def check_models(
    recording: Recording,
    sound: int | None,
    post_apnea_model: Path | None,
    obstruction_model: Path | None,
) -> None:
    """Refuse a model that is damaged or does not fit the sound. No sample is read."""
    _models(recording, sound, post_apnea_model, obstruction_model)


def sections(
    recording: Recording,
    sound: int | None,
    post_apnea_model: Path | None,
    obstruction_model: Path | None,
    *,
    snore_bands: bool = False,
) -> list[Section]:
    """The snore bands if they are asked for, then each classifier that has a model.

    `sound` is an index, as in ChannelChoice. Where a method cannot use the sound, its section
    has no figure and no facts, and its note says why.
    """
    gmm, svm = _models(recording, sound, post_apnea_model, obstruction_model)
    if sound is None:
        no_sound = Section(_BANDS, None, (), "No result: there is no sound channel.")
        return [no_sound] if snore_bands else []
    found = []
    if snore_bands:
        found.append(_section(_BANDS, lambda: _snore_bands(Sound(recording, sound))))
    if gmm:
        found.append(
            _section("Sounds after apneas", lambda: _post_apnea(Sound(recording, sound), gmm), gmm)
        )
    if svm:
        found.append(
            _section(
                "Obstruction during snoring",
                lambda: _obstruction(Sound(recording, sound), svm),
                svm,
            )
        )
    return found


_Content = tuple[Figure | None, dict[str, str], list[str]]


def _models(
    recording: Recording, sound: int | None, gmm_path: Path | None, svm_path: Path | None
) -> tuple[Model[PostApneaSettings] | None, Model[ObstructionSettings] | None]:
    gmm = load_model(gmm_path, post_apnea.METHOD) if gmm_path else None
    svm = load_model(svm_path, obstruction.METHOD) if svm_path else None
    for model in (gmm, svm):
        if model is None:
            continue
        if sound is None:
            raise ChestspotError(
                f"The {model.method.name} model needs sound, and no sound channel of "
                f"{recording.path} is in use. Name one with --sound, or leave the model out."
            )
        model.check(Sound(recording, sound))
    return gmm, svm


def _section(
    title: str, content: Callable[[], _Content], model: Model[Any] | None = None
) -> Section:
    try:
        figure, facts, notes = content()
    except UnusableSoundError as error:
        return Section(title, None, (), f"No result: the sound {error.fault}.")
    return Section(
        title, figure, tuple(facts.items()), " ".join(notes), model.validation if model else None
    )


def _drawn(draw: Callable[[Figure, T], None], result: T) -> Figure:
    draw(figure := Figure(_SIZE_IN, layout="constrained"), result)
    return figure


def _snore_bands(sound: Sound) -> _Content:
    bands = find_snore_bands(sound)
    facts = {"Loud minutes examined": f"{len(bands.segments)}"}
    notes = [bands.reading, *bands.warnings]
    if not bands.segments:
        return None, facts, notes
    facts["Bands that stand out"] = ", ".join(bands.dominant) or "none"
    for (name, (low_hz, high_hz)), rise_db in zip(BANDS_HZ.items(), bands.rise_db, strict=True):
        rise = _UNKNOWN if np.isnan(rise_db) else f"{rise_db:z.0f} dB over the background"
        facts[f"{name} ({low_hz} to {high_hz} Hz)"] = rise
    return _drawn(draw_snore_bands, bands), facts, notes


def _post_apnea(sound: Sound, model: Model[PostApneaSettings]) -> _Content:
    night = post_apnea.predict_post_apnea(sound, model)
    index = night.apnea_index_per_h
    facts = {
        "Apnea index": _UNKNOWN if index is None else f"{index:.1f} per hour",
        "Apneas": f"{len(night.periods.spans_s)}" if night.periods else _UNKNOWN,
        "Sounds examined": f"{len(night.classes)}",
    }
    note = (
        f"This second opinion counts pauses of {model.settings.min_silence_s:g} s or more that end "
        "in a typical gasp or snore. It misses hypopneas and apneas that end quietly, so it counts "
        "too few. It takes no part in the RDI."
    )
    return _drawn(draw_post_apnea, night), facts, [note, *night.warnings]


def _obstruction(sound: Sound, model: Model[ObstructionSettings]) -> _Content:
    night = obstruction.predict_obstruction(sound, model)
    total = len(night.classes)
    snoring = f"{total * EPOCH_S / 60:.1f} min" if night.epochs.valid_time_s else _UNKNOWN
    facts = {"Time with snoring": snoring}
    if not total:
        return None, facts, list(night.warnings)
    for name, count in night.counts.items():
        facts[f"{name.capitalize()} obstruction"] = (
            _UNKNOWN if count is None else f"{count / total:.0%} of it"
        )
    note = (
        "How hard the sleeper pulls against a narrowed airway, estimated from the sound of each "
        f"{EPOCH_S:g} s with a snore. No pressure was measured for this."
    )
    return _drawn(draw_obstruction, night), facts, [note, *night.warnings]
