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
    """The measures of a recording's sound, its triggered segments, and M1 to M4 in them.

    Args:
        path: The recording.
        sound: The sound channel, by name or by number from 1. By default it is found.
        settings: A TOML file of this method's settings.
        progress: Called with the share that has been read, in each of two passes.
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
