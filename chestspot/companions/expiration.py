"""`expiration`, after Hajipour and Moussavi: `features` and `compare`."""

from collections import Counter
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.night.channels import choose_channels
from acquisition.recording import Floats
from acquisition.text.decoding import FilePath, printable
from acquisition.text.tables import words
from apnea.learning.examples import Words
from apnea.psg.reading import read_hypnogram
from apnea.psg.vocabulary import load_vocabulary
from apnea.screening.hypnogram import SLEEP_STAGES
from cardiorespiratory.expiration.heart_sounds import heart_sounds_s
from cardiorespiratory.expiration.phases import find_phases
from cardiorespiratory.expiration.selection import ExpirationSettings, judge_expirations
from cardiorespiratory.expiration.spectra import (
    MEASURES,
    PASSBAND_HZ,
    Spectrum,
    clipping_warnings,
    mean_spectrum,
    measure_expirations,
    top_hz,
)
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.findings import (
    FORMAT_VERSION,
    Columns,
    Findings,
    row_columns,
    span_columns,
    summary_of,
)
from chestspot.companions.inputs import Channel, Progress, load_settings, open_sound, paths, place
from chestspot.companions.labels import read_labels
from chestspot.companions.plots.expiration import draw_comparison, draw_expirations
from chestspot.companions.study import Entry, Study, read_study
from chestspot.companions.training import stepper
from chestspot.results.arguments import checked
from chestspot.results.encoding import rounded

__all__ = ["compare", "features"]

_PHASES = ("inspiration", "expiration", "chosen")
_SHORTEST_S = 3.0
_HEART_HZ = 120
_WAKE_WORDS = {"wake", "awake", "wakefulness", "w"}


@dataclass(frozen=True)
class _Measured:
    bend: int | None
    source: str
    stage: str | None
    inspirations_s: Floats
    expirations_s: Floats
    verdicts: Words
    spectra: list[Spectrum]
    """One for each expiration whose verdict is `chosen`."""
    warnings: list[str]

    @property
    def measures(self) -> dict[str, float]:
        if not self.spectra:
            return dict.fromkeys(MEASURES, np.nan)
        return mean_spectrum(self.spectra).measures()


@checked
def features(
    path: FilePath,
    sound: Channel = None,
    bend: Channel = None,
    *,
    hypnogram: FilePath | None = None,
    stage: str | None = None,
    offset_s: float | None = None,
    phases: FilePath | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    vocabulary: FilePath | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings:
    """The breath phases of a recording, and the spectrum of a few clean expirations.

    Args:
        bend: The bending channel or a chest belt, which tells in from out better than sound.
        hypnogram: Sleep stages. Expirations are then drawn from `stage`, by default N2.
        offset_s: Seconds to add to the recording's clock to get the hypnogram's.
        phases: A label table or an Audacity label file that replaces the phases found.
        start_s: With `end_s`, the stretch to draw from, such as the time spent supine.
    """
    chosen = load_settings(settings, ExpirationSettings)
    opened = open_sound(path, sound, progress=progress)
    staged = {"hypnogram": hypnogram or None, "stage": stage, "offset": offset_s}
    entry = Entry.of(bend=bend, phases=phases or None, start=start_s, end=end_s, **staged)
    highest_hz = top_hz(opened.rate_hz)
    found = _measured(entry, opened, chosen, highest_hz, vocabulary)
    figures = {
        "phases_from": found.source,
        "breaths": len(found.expirations_s),
        "stage": found.stage,
        "expirations": dict(sorted(Counter(found.verdicts.tolist()).items())),
        "passband_hz": [PASSBAND_HZ[0], highest_hz],
        "heart_share": rounded(mean_spectrum(found.spectra).heart_share, 2)
        if found.spectra
        else None,
        **{name: rounded(value, 2) for name, value in found.measures.items()},
    }
    spans_s = np.vstack([found.inspirations_s, found.expirations_s])
    counts, order = [len(found.inspirations_s), len(found.verdicts)], np.argsort(spans_s[:, 0])
    tables: dict[str, Columns] = {
        "": {
            **span_columns(found.expirations_s[found.verdicts == "chosen"]),
            **row_columns([spectrum.measures() for spectrum in found.spectra], MEASURES),
        },
        "-phases": {
            **span_columns(spans_s[order]),
            "label": np.repeat(_PHASES[:2], counts)[order],
            "verdict": np.append(np.full(counts[0], ""), found.verdicts)[order],
        },
        "-spectrum": _spectrum_columns([mean_spectrum(found.spectra)] if found.spectra else []),
    }
    warnings = [*clipping_warnings(highest_hz), *found.warnings]
    return Findings(
        "expiration-features",
        summary_of(opened, chosen, figures, warnings, found.bend),
        tables,
        lambda figure: draw_expirations(figure, found.spectra),
        paths(path, hypnogram, phases, vocabulary, settings),
    )


@checked
def compare(
    table: FilePath,
    *,
    vocabulary: FilePath | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings:
    """Test the measures between the groups and between the states of a study table."""
    from cardiorespiratory.expiration import comparison

    chosen = load_settings(settings, ExpirationSettings)
    optional = ("group", "state", "hypnogram", "stage", "offset", "phases", "start", "end")
    study = read_study(table, ("subject", "recording"), (*optional, "sound", "bend"))
    cells = _cells(study)
    sounds = []
    for entry in study.entries:
        with entry.named_in_errors():
            sounds.append(open_sound(entry.files["recording"], entry.texts.get("sound")))
    highest_hz = top_hz(min(sound.rate_hz for sound in sounds))
    warnings = [*study.warnings, *clipping_warnings(highest_hz)]
    step = stepper(progress, len(sounds))
    observations, rows, means = [], [], dict[tuple[str, str], list[Spectrum]]()
    for entry, sound, (group, state) in zip(study.entries, sounds, cells, strict=True):
        with entry.named_in_errors():
            found = _measured(entry, sound, chosen, highest_hz, vocabulary)
        warnings += entry.named([*sound.recording.warnings, *found.warnings])
        observations.append(comparison.Observation(entry.subject, group, state, found.measures))
        about = {"subject": entry.subject, "group": group, "state": state, "stage": found.stage}
        rows.append({**about, "expirations": len(found.spectra), **found.measures})
        if found.spectra:
            means.setdefault((group, state), []).append(mean_spectrum(found.spectra))
        step()
    contrasts = [asdict(contrast) for contrast in comparison.compare(observations)]
    if untested := sum(np.isnan(contrast["p"]) for contrast in contrasts):
        if untested == len(contrasts):
            raise ChestspotError(
                f"Nothing in {study.path} can be tested. That needs two groups, or two states of "
                "the same subjects, with two or more differing subjects each that have clean "
                f"expirations; {sum(map(len, means.values()))} of its {len(rows)} rows have any."
            )
        warnings.append(f"Tests without a result, for want of subjects or of a band: {untested}.")
    summary = {
        "format_version": FORMAT_VERSION,
        "subjects": len({entry.subject for entry in study.entries}),
        "passband_hz": [PASSBAND_HZ[0], highest_hz],
        "correction": "holm",
        "tests": [{key: _plain(x) for key, x in contrast.items()} for contrast in contrasts],
        "settings": asdict(chosen),
        "warnings": warnings,
    }
    tables: dict[str, Columns] = {
        "": row_columns(contrasts, (field.name for field in fields(comparison.Contrast))),
        "-subjects": row_columns(rows, rows[0]),
    }
    return Findings(
        "expiration-compare", summary, tables, lambda f: draw_comparison(f, means), study.inputs
    )


def _cells(study: Study) -> list[tuple[str, str]]:
    """The group and state of each row."""
    groups: dict[str, str] = {}
    cells: dict[tuple[str, str], tuple[str, str]] = {}
    used = [key for key in ("group", "state") if any(key in x.texts for x in study.entries)]
    for entry in study.entries:
        group, state = (entry.texts.get(key, "all") for key in ("group", "state"))
        with entry.named_in_errors():
            if not used or not entry.texts.keys() >= set(used):
                wanted = " and ".join(used) or "group or a state"
                raise ChestspotError(f"every row needs a {wanted}. Fill it in.")
            if groups.setdefault(entry.subject, group) != group:
                raise ChestspotError(f"{entry.subject!r} is in two groups. Correct one.")
            if (entry.subject, state) in cells:
                raise ChestspotError(f"{entry.subject!r} has this state twice. Keep one row.")
        cells[entry.subject, state] = group, state
    return list(cells.values())


def _measured(
    entry: Entry,
    sound: Sound,
    settings: ExpirationSettings,
    highest_hz: float,
    vocabulary: FilePath | None,
) -> _Measured:
    sound.require(_SHORTEST_S)
    allowed_s, stage, warnings = _allowed(entry, sound, vocabulary)
    marked = read_labels(entry.files["phases"], _PHASES) if "phases" in entry.files else None
    bend = choose_channels(
        sound.recording, sound=sound.index + 1, bend=entry.texts.get("bend")
    ).bend
    physiology = sound.physiology(bend)
    if marked:
        warnings += marked.check_within(sound.recording.duration_s)
        inward = marked.names == "inspiration"
        source, inspirations_s, spans_s = "file", marked.spans_s[inward], marked.spans_s[~inward]
    else:
        found = find_phases(physiology)
        source = "sound" if np.isnan(physiology.ventilation.chest).all() else "bend"
        inspirations_s, spans_s = found.inspirations_s, found.expirations_s
        if settings.phases == "swapped":
            inspirations_s, spans_s = spans_s, inspirations_s
    verdicts = judge_expirations(spans_s, physiology, settings, allowed_s)
    if marked and (insisted := marked.names[~inward] == "chosen").any():
        warnings += _overruled(verdicts[insisted])
        verdicts[verdicts == "chosen"] = "clean"
        verdicts[insisted & ~np.isin(verdicts, ("out_of_scope", "odd_length"))] = "chosen"
    picked = np.flatnonzero(verdicts == "chosen")
    heart_s = heart_sounds_s(physiology.heart.beats)
    measured = measure_expirations(
        sound, spans_s[picked], highest_hz, settings.flow_exponent, heart_s
    )
    verdicts[picked[[spectrum is None for spectrum in measured]]] = "disturbed"
    spectra = [spectrum for spectrum in measured if spectrum]
    if len(spectra) < settings.count:
        warnings.append(
            f"Clean expirations{f' in {stage}' * bool(stage)}: {len(spectra)} of the "
            f"{settings.count:g} wanted, among {len(spans_s)} breaths."
        )
    if unsure := sum(not x.heart_share and x.measures()["f30_hz"] < _HEART_HZ for x in spectra):
        warnings.append(
            f"In {unsure} of the expirations much power lies under {_HEART_HZ} Hz, and no "
            "heartbeat was found that could be left out. Their spectra may be the heart's."
        )
    return _Measured(bend, source, stage, inspirations_s, spans_s, verdicts, spectra, warnings)


def _overruled(verdicts: Words) -> list[str]:
    """Warnings about the expirations that a file of phases chose."""
    faults = {
        "too_quiet": "no breath is heard between the heartbeats, so the spectrum is the noise's",
        "snoring": "there is snoring",
        "disturbed": "the sound is disturbed",
    }
    return [
        f"In {count} of the expirations marked as chosen, {fault}. Choose others."
        for name, fault in faults.items()
        if (count := np.sum(verdicts == name))
    ]


def _allowed(
    entry: Entry, sound: Sound, vocabulary: FilePath | None
) -> tuple[Floats, str | None, list[str]]:
    """The time to draw from, its sleep stage, and warnings."""
    duration_s = sound.recording.duration_s
    start_s, end_s = entry.times_s.get("start", 0.0), entry.times_s.get("end", duration_s)
    if not 0 <= start_s < min(end_s, duration_s) or np.isnan(end_s):
        raise ChestspotError(
            f"From {start_s:g} s to {end_s:g} s is no stretch of a recording of {duration_s:g} s. "
            "Give start and end in seconds from its beginning."
        )
    if "hypnogram" not in entry.files:
        if "stage" in entry.texts or entry.times_s.get("offset"):
            raise ChestspotError("A stage or an offset needs a hypnogram. Give one.")
        return np.array([[start_s, end_s]]), None, []
    awake = _WAKE_WORDS.intersection(words(entry.texts.get("state", "")))
    stage, stages = entry.texts.get("stage", "W" if awake else "N2"), ("W", *sorted(SLEEP_STAGES))
    if not (named := [name for name in stages if name.casefold() == stage.casefold()]):
        raise ChestspotError(
            f"There is no stage {printable(stage)!r}. Choose from: {', '.join(stages)}."
        )
    staged = read_hypnogram(entry.files["hypnogram"], load_vocabulary(vocabulary))
    placed = place(staged, sound, entry.times_s.get("offset"))
    assert placed.scoring.hypnogram
    allowed_s = placed.scoring.hypnogram.intervals_s(named).clip(start_s, end_s)
    return allowed_s, named[0], [*staged.warnings, *placed.warnings]


def _spectrum_columns(spectra: list[Spectrum]) -> dict[str, Any]:
    names = {"frequency_hz": "hertz", "density_per_hz": "density", "phase_rad": "phase_rad"}
    return {name: getattr(spectra[0], key) if spectra else [] for name, key in names.items()}


def _plain(value: object) -> object:
    if not isinstance(value, float):
        return value
    return float(f"{value:.6g}") if np.isfinite(value) else None
