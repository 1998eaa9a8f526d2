"""`snore-bands`, after Górnicka et al."""

from dataclasses import asdict

import numpy as np

from acquisition.text.decoding import FilePath
from apnea.snore_bands.bands import BANDS_HZ, SnoreBands, SnoreBandSettings, find_snore_bands
from apnea.snore_bands.measures import MEASURES, STEPS_PER_SECOND, measure_sound
from cardiorespiratory.sound_channel import Sound
from chestspot.companions.findings import Columns, Findings, named_columns, recording_header
from chestspot.companions.inputs import Channel, Progress, load_settings, open_sound, paths
from chestspot.companions.plots.snore_bands import draw_snore_bands
from chestspot.documents.companions.snore_bands import Band, SnoreBandsSummary
from chestspot.results.arguments import checked
from chestspot.results.encoding import rounded

_RISE_COLUMNS = ("M1_rise_db", "M2_rise_db", "M3_rise_db", "M4_rise_db")


@checked
def snore_bands(
    path: FilePath,
    sound: Channel = None,
    *,
    settings: FilePath | None = None,
    progress: Progress = None,
) -> Findings[SnoreBandsSummary]:
    """Find which of four frequency bands rise most in the loud minutes of a recording.

    After Górnicka, Kuryjański and Michalik, "Possibilities of diagnosing breathing disorders
    during sleep in home conditions" (2021). The sound is band-passed and cleared of beeps, and a
    lasting loud sound starts a segment of 60 s. In each segment, the bands M1 to M4 (500 Hz each,
    from 0 to 2000 Hz) are compared with their own background. No training is needed.

    Parameters
    ----------
    path : str or path-like
        The recording, in any format that chestspot reads. It needs a sound channel that is sampled
        at 400 Hz or more. All four bands need 4000 Hz.
    sound : str or int, optional
        The sound channel, by name or by number from 1. By default it is found automatically.
    settings : str or path-like, optional
        A TOML file with any of ``low_hz``, ``beeps``, ``trigger_db``, ``exceedance_db`` and
        ``dominance_db``.
    progress : callable, optional
        Called with the share of the sound that has been read, from 0 to 1. It starts again with
        each pass over the sound.

    Returns
    -------
    Findings
        ``summary["bands"]`` has each band's rise in dB, and ``summary["dominant"]`` names the
        bands that rise most. The tables are ``""`` (a row for each quarter second),
        ``"-seconds"`` and ``"-segments"``. Nothing is written until ``save`` is called.

    Raises
    ------
    ChestspotError
        If a file cannot be read, if the sound is absent, silent or shorter than 1 s, or if an
        argument or a setting is invalid.

    Notes
    -----
    The paper links each band to a cause, such as the nose or the pharynx. That hypothesis is
    untested, and the result neither shows nor excludes sleep apnea. The filter, the thresholds and
    the rule of dominance are ours. docs/snore-bands.md lists every departure from the paper.

    Examples
    --------
    >>> import chestspot
    >>> found = chestspot.snore_bands("night.edf")
    >>> list(found.summary["bands"])
    ['M1', 'M2', 'M3', 'M4']
    >>> band = found.summary["bands"]["M2"]
    >>> band["low_hz"], band["high_hz"]
    (500, 1000)
    >>> found.save("results")
    """
    chosen = load_settings(settings, SnoreBandSettings)
    opened = open_sound(path, sound, progress=progress)
    bands = find_snore_bands(opened, chosen)
    measures = measure_sound(opened, bands)
    rises_db = np.array([segment.rise_db for segment in bands.segments]).reshape(-1, len(BANDS_HZ))
    tables: dict[str, Columns] = {
        "": {
            "time_s": bands.times_s,
            "rms": measures.step_rms,
            **named_columns(BANDS_HZ, bands.values),
            "in_segment": bands.in_segments.astype(int),
        },
        "-seconds": {
            "time_s": bands.times_s[::STEPS_PER_SECOND][: len(measures.per_second)],
            **named_columns(MEASURES, measures.per_second),
        },
        "-segments": {
            "onset_s": [segment.onset_s for segment in bands.segments],
            "duration_s": [segment.duration_s for segment in bands.segments],
            "loud_s": [segment.loud_s for segment in bands.segments],
            **named_columns(_RISE_COLUMNS, rises_db),
            "dominant": [" ".join(segment.dominant) for segment in bands.segments],
        },
    }
    return Findings(
        name="snore-bands",
        summary=_summary(opened, bands),
        tables=tables,
        draw=lambda figure: draw_snore_bands(figure, bands),
        inputs=paths(path, settings),
    )


def _summary(sound: Sound, bands: SnoreBands) -> SnoreBandsSummary:
    return SnoreBandsSummary(
        **recording_header(sound),
        segments=len(bands.segments),
        segment_time_s=round(float(sum(segment.duration_s for segment in bands.segments)), 2),
        bands={name: _band(bands, name) for name in BANDS_HZ},
        dominant=list(bands.dominant),
        reading=bands.reading,
        beeps_hz=[round(hertz) for hertz in bands.beeps_hz],
        background_rms=float(f"{bands.background_rms:.4g}"),
        settings=asdict(bands.settings),
        warnings=[*sound.recording.warnings, *bands.warnings],
    )


def _band(bands: SnoreBands, name: str) -> Band:
    column = list(BANDS_HZ).index(name)
    low_hz, high_hz = BANDS_HZ[name]
    unknown = np.isnan(bands.values[:, column]).all()
    dominant_segments = sum(name in segment.dominant for segment in bands.segments)
    return Band(
        low_hz=low_hz,
        high_hz=high_hz,
        rise_db=rounded(bands.rise_db[column], 1),
        dominant_segments=None if unknown else dominant_segments,
    )
