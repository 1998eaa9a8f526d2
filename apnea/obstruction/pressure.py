"""Severity from the swing of the oesophageal pressure."""

import re
from dataclasses import dataclass

import numpy as np

from acquisition.errors import ChestspotError
from acquisition.formats.edf.header import ANNOTATIONS_LABEL, read_header
from acquisition.formats.edf.reader import EdfRecording
from acquisition.night.channels import list_channels
from acquisition.recording import Floats, Recording
from acquisition.text.decoding import printable
from acquisition.text.tables import words
from apnea.learning.examples import Words
from cardiorespiratory.frames.streams import WindowStream

SEVERITIES = ("mild", "moderate", "severe")
NORMAL = "normal"
LIMITS_CMH2O = (10.0, 20.0, 30.0)

_CMH2O_PER_UNIT = {
    "cmh2o": 1.0,
    "mmh2o": 0.1,
    "mbar": 1.01972,
    "hpa": 1.01972,
    "kpa": 10.1972,
    "pa": 0.0101972,
    "mmhg": 1.35951,
}
_LABEL = re.compile(r"\b(p ?o?es|o?eso\w*|p ?o?eso\w*|osoph\w*)\b")
_CELL_S = 0.2  # its mean drops noise, and about 1% of a breath's swing
_LOWEST_RATE_HZ = 2.0
_LARGEST_SWING_CMH2O = 200.0  # beyond what the breathing muscles can do


def find_pressure(recording: Recording, request: str | None) -> int | None:
    """The channel of that name or number or, unasked, the one labelled as oesophageal."""
    names = [channel.name for channel in recording.channels]
    if request is None:
        return next((i for i, n in enumerate(names) if _LABEL.search(" ".join(words(n)))), None)
    for choices in ([name.casefold() for name in names], [f"{i + 1}" for i in range(len(names))]):
        if request.strip().casefold() in choices:
            return choices.index(request.strip().casefold())
    raise ChestspotError(
        f"{recording.path} has no channel {printable(request)!r}. For the pressure, give a number "
        f"or a name from: {list_channels(recording)}."
    )


@dataclass(frozen=True)
class Pressure:
    cmh2o: Floats
    step_s: float
    shift_s: float
    """How far into the pressure's recording the sound starts."""

    @staticmethod
    def read(recording: Recording, index: int, unit: str | None, shift_s: float) -> "Pressure":
        channel = recording.channels[index]
        unit = unit or _stated_unit(recording, index)
        factor = _CMH2O_PER_UNIT.get("".join(words(unit)).replace("h20", "h2o"))
        if factor is None:
            raise ChestspotError(
                f"The unit of the pressure {channel.name!r} in {recording.path} is "
                f"{printable(unit) or 'not stated'}. If it is calibrated, state the unit with "
                "--pes-unit or in a column pes_unit: cmH2O, mmH2O, mbar, hPa, kPa, Pa or mmHg."
            )
        if channel.rate_hz < _LOWEST_RATE_HZ:
            raise ChestspotError(
                f"The pressure {channel.name!r} in {recording.path} has {channel.rate_hz:g} Hz, "
                f"too few to show a breath. Export it at {_LOWEST_RATE_HZ:g} Hz or more."
            )
        size = max(1, round(_CELL_S * channel.rate_hz))
        cells = WindowStream(size, 1)
        means = np.concatenate([cells.push(x).mean(axis=1) for (x,) in recording.blocks([index])])
        return Pressure(factor * means, size / channel.rate_hz, shift_s)

    def swings_cmh2o(self, spans_s: Floats) -> Floats:
        """Delta Pes: peak less trough in each span. NaN where it is missing, flat or impossible."""
        edges = np.rint((spans_s + self.shift_s) / self.step_s).astype(np.intp).tolist()
        size = len(self.cmh2o)
        swings = np.array([np.ptp(self.cmh2o[a:b]) if 0 <= a < b <= size else 0 for a, b in edges])
        return np.where((swings > 0) & (swings <= _LARGEST_SWING_CMH2O), swings, np.nan)


def severity_of(swings_cmh2o: Floats) -> Words:
    """Under 10 normal, from 10 mild, from 20 moderate, over 30 severe; empty where unknown."""
    mild, moderate, severe = LIMITS_CMH2O
    tests = [swings_cmh2o < mild, swings_cmh2o < moderate, swings_cmh2o <= severe]
    return np.select([*tests, swings_cmh2o > severe], [NORMAL, *SEVERITIES], "")


def _stated_unit(recording: Recording, index: int) -> str:
    if not isinstance(recording, EdfRecording):
        return ""
    with recording.path.open("rb") as file:
        header = read_header(file, recording.path)
    signals = zip(header.labels, header.fields["unit"], strict=True)
    return [unit for label, unit in signals if label != ANNOTATIONS_LABEL][index].decode("latin-1")
