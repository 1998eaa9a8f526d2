"""Measure the spectrum of expiratory breath sounds, and compare it between groups and states.

After Hajipour and Moussavi, "Expiratory breathing sounds characteristics during wakefulness and
sleep in mild and severe apneic groups". The method has no model, and classifies nobody.

`features` measures a few clean expirations of one recording, and `compare` tests these measures
over the subjects of a study. docs/expiration.md describes the files and lists the departures from
the paper.

Examples
--------
Measure one night, and then compare the groups that study.csv lists:

>>> import chestspot
>>> found = chestspot.expiration.features("night.edf")
>>> median_frequency_hz = found.summary["f50_hz"]
>>> chestspot.expiration.compare("study.csv").save("results")
"""

from collections import Counter
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING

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
    Columns,
    Findings,
    recording_header,
    row_columns,
    span_columns,
)
from chestspot.companions.inputs import Channel, Progress, load_settings, open_sound, paths, place
from chestspot.companions.labels import read_labels
from chestspot.companions.plots.expiration import draw_comparison, draw_expirations
from chestspot.companions.study import Entry, Study, read_study
from chestspot.companions.training import stepper
from chestspot.documents.companions.expiration import (
    ExpirationComparison,
    ExpirationFeatures,
    TTest,
)
from chestspot.documents.companions.shared import FORMAT_VERSION
from chestspot.results.arguments import checked
from chestspot.results.encoding import rounded, significant

if TYPE_CHECKING:
    from cardiorespiratory.expiration.comparison import Contrast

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
) -> Findings[ExpirationFeatures]:
    """Find the breath phases of a recording, and measure the spectrum of clean expirations.

    After Hajipour and Moussavi. The four most typical expirations without a snore or a disturbance
    are chosen. Each is band-passed from 75 to 2500 Hz, or as far as the sampling rate allows, and
    divided by its envelope. Heart sounds are left out, and the Welch spectra are averaged.

    Parameters
    ----------
    path : str or path-like
        The recording, in any format that chestspot reads. It needs a sound channel that is sampled
        at 400 Hz or more.
    sound : str or int, optional
        The sound channel, by name or by number from 1. By default it is found automatically.
    bend : str or int, optional
        The bending channel or a chest belt, by name or by number from 1, or "none". By default it
        is found automatically. Without one, inspiration and expiration can be confused.
    hypnogram : str or path-like, optional
        A file of sleep stages. Expirations are then drawn only from `stage`.
    stage : str, optional
        The sleep stage to draw from, or "W" for wake. By default it is "N2". It needs `hypnogram`.
    offset_s : float, optional
        Seconds to add to the recording's clock to get that of `hypnogram`.
    phases : str or path-like, optional
        An Audacity label file, or a table with ``onset_s``, ``duration_s`` and ``label``. Its
        ``inspiration`` and ``expiration`` labels replace the phases that would be found.
        Expirations that are labelled ``chosen`` replace the automatic choice.
    start_s, end_s : float, optional
        The stretch to draw from, such as the time spent supine, in seconds from the start of the
        recording. By default it is the whole recording.
    vocabulary : str or path-like, optional
        A TOML file that translates a lab's own names for events and sleep stages.
    settings : str or path-like, optional
        A TOML file with any of ``count``, ``phases``, ``audible_db`` and ``flow_exponent``.
    progress : callable, optional
        Called with the share of the sound that has been read, from 0 to 1. It starts again with
        each pass over the sound.

    Returns
    -------
    Findings
        The summary has the measures of the mean spectrum, which are None without a clean
        expiration. ``f30_hz``, ``f50_hz`` and ``f70_hz`` are the frequencies below which 30, 50 and
        70% of the power lies. ``low_band_db`` and ``high_band_db`` are the mean densities from 160
        to 250 Hz and from 1050 to 2300 Hz. ``phase_rad`` is the mean absolute unwrapped phase. The
        tables are ``""`` (a row for each chosen expiration), ``"-phases"`` and ``"-spectrum"``.

    Raises
    ------
    ChestspotError
        If a file cannot be read, if the sound is absent, silent or shorter than 3 s, if the
        stretch lies outside the recording, if `stage` or `offset_s` lacks a hypnogram, or if an
        argument or a setting is invalid.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.expiration.features("night.edf", hypnogram="stages.csv")
    >>> found.summary["stage"], found.summary["phases_from"]
    ('N2', 'bend')
    >>> found.summary["f30_hz"] < found.summary["f50_hz"] < found.summary["f70_hz"]
    True
    """
    chosen = load_settings(settings, ExpirationSettings)
    opened = open_sound(path, sound, progress=progress)
    staged = {"hypnogram": hypnogram or None, "stage": stage, "offset": offset_s}
    entry = Entry.of(bend=bend, phases=phases or None, start=start_s, end=end_s, **staged)
    highest_hz = top_hz(opened.rate_hz)
    found = _measured(entry, opened, chosen, highest_hz, vocabulary)
    mean = mean_spectrum(found.spectra) if found.spectra else None
    measures = found.measures
    summary = ExpirationFeatures(
        **recording_header(opened, found.bend),
        phases_from=found.source,
        breaths=len(found.expirations_s),
        stage=found.stage,
        expirations=dict(sorted(Counter(found.verdicts.tolist()).items())),
        passband_hz=[PASSBAND_HZ[0], highest_hz],
        heart_share=rounded(mean.heart_share, 2) if mean else None,
        f30_hz=rounded(measures["f30_hz"], 2),
        f50_hz=rounded(measures["f50_hz"], 2),
        f70_hz=rounded(measures["f70_hz"], 2),
        low_band_db=rounded(measures["low_band_db"], 2),
        high_band_db=rounded(measures["high_band_db"], 2),
        phase_rad=rounded(measures["phase_rad"], 2),
        settings=asdict(chosen),
        warnings=[*opened.recording.warnings, *clipping_warnings(highest_hz), *found.warnings],
    )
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
        "-spectrum": _spectrum_columns(mean),
    }
    return Findings(
        name="expiration-features",
        summary=summary,
        tables=tables,
        draw=lambda figure: draw_expirations(figure, found.spectra),
        inputs=paths(path, hypnogram, phases, vocabulary, settings),
    )


@checked
def compare(
    table: FilePath,
    *,
    vocabulary: FilePath | None = None,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings[ExpirationComparison]:
    """Test the measures of expiration between the groups and between the states of a study.

    After Hajipour and Moussavi. Each recording is measured as in `features`, in the passband that
    the lowest sampling rate allows. Two groups in one state are compared by Welch's t-test, and two
    states of one group by a paired t-test. Holm's correction, which we add, covers all tests.

    Parameters
    ----------
    table : str or path-like
        A CSV file or workbook with a row for each subject and state. It has the columns
        ``subject`` and ``recording``, and ``group``, ``state`` or both. The optional ``sound``,
        ``bend``, ``hypnogram``, ``stage``, ``phases``, ``offset``, ``start`` and ``end`` are as in
        `features`, the last three in seconds. Paths are relative to the table's folder.
    vocabulary : str or path-like, optional
        A TOML file that translates a lab's own names for events and sleep stages.
    settings : str or path-like, optional
        A TOML file, as for `features`.
    progress : callable, optional
        Called with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Findings
        Each item of ``summary["tests"]`` has the ``difference`` (``second`` less ``first``, in the
        measure's unit), its uncorrected 95% confidence interval, ``p`` and ``p_holm``. What cannot
        be computed is None. The tables are ``""`` (a row for each test) and ``"-subjects"``.

    Raises
    ------
    ChestspotError
        If the table or a file in it cannot be used, if a subject is in two groups or has one state
        twice, if too few subjects have clean expirations for any test, or if an argument or a
        setting is invalid.

    Examples
    --------
    >>> from pathlib import Path
    >>> import chestspot
    >>> print(Path("study.csv").read_text(encoding="utf-8"), end="")
    subject,recording,group
    anna,anna.edf,mild
    ben,ben.edf,mild
    cleo,cleo.edf,severe
    dan,dan.edf,severe
    >>> found = chestspot.expiration.compare("study.csv")
    >>> test = found.summary["tests"][0]
    >>> test["measure"], test["test"], test["first"], test["second"]
    ('f30_hz', 'unpaired', 'mild', 'severe')
    """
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
    contrasts = comparison.compare(observations)
    if untested := sum(np.isnan(contrast.p) for contrast in contrasts):
        if untested == len(contrasts):
            raise ChestspotError(
                f"Nothing in {study.path} can be tested. That needs two groups, or two states of "
                "the same subjects, with two or more differing subjects each that have clean "
                f"expirations; {sum(map(len, means.values()))} of its {len(rows)} rows have any."
            )
        warnings.append(f"Tests without a result, for want of subjects or of a band: {untested}.")
    summary = ExpirationComparison(
        format_version=FORMAT_VERSION,
        subjects=len({entry.subject for entry in study.entries}),
        passband_hz=[PASSBAND_HZ[0], highest_hz],
        correction="holm",
        tests=[_t_test(contrast) for contrast in contrasts],
        settings=asdict(chosen),
        warnings=warnings,
    )
    test_columns = [field.name for field in fields(comparison.Contrast)]
    tables: dict[str, Columns] = {
        "": row_columns([asdict(contrast) for contrast in contrasts], test_columns),
        "-subjects": row_columns(rows, rows[0]),
    }
    return Findings(
        name="expiration-compare",
        summary=summary,
        tables=tables,
        draw=lambda figure: draw_comparison(figure, means),
        inputs=study.inputs,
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
        in_stage = f" in {stage}" if stage else ""
        warnings.append(
            f"Clean expirations{in_stage}: {len(spectra)} of the "
            f"{settings.count:g} wanted, among {len(spans_s)} breaths."
        )
    if unsure := sum(not x.heart_share and x.measures()["f30_hz"] < _HEART_HZ for x in spectra):
        warnings.append(
            f"In {unsure} of the expirations much power lies under {_HEART_HZ} Hz, and no "
            "heartbeat was found that could be left out. Their spectra may be the heart's."
        )
    return _Measured(
        bend=bend,
        source=source,
        stage=stage,
        inspirations_s=inspirations_s,
        expirations_s=spans_s,
        verdicts=verdicts,
        spectra=spectra,
        warnings=warnings,
    )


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


def _spectrum_columns(spectrum: Spectrum | None) -> Columns:
    return {
        "frequency_hz": spectrum.hertz if spectrum else [],
        "density_per_hz": spectrum.density if spectrum else [],
        "phase_rad": spectrum.phase_rad if spectrum else [],
    }


def _t_test(contrast: "Contrast") -> TTest:
    return TTest(
        measure=contrast.measure,
        test=contrast.test,
        within=contrast.within,
        first=contrast.first,
        second=contrast.second,
        n_first=contrast.n_first,
        n_second=contrast.n_second,
        difference=significant(contrast.difference, 6),
        ci_low=significant(contrast.ci_low, 6),
        ci_high=significant(contrast.ci_high, 6),
        t=significant(contrast.t, 6),
        df=significant(contrast.df, 6),
        p=significant(contrast.p, 6),
        p_holm=significant(contrast.p_holm, 6),
    )
