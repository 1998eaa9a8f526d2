"""A damaged file is read or refused with a message. Nothing else is raised, and nothing warns.

For a longer search, set FUZZ_ROUNDS and FUZZ_SEED.
"""

import os
import random
import re
from contextlib import suppress
from importlib import resources

import edfio
import format_files
import numpy as np
import pytest
import scoring_exports
import test_sample_tables

from acquisition.errors import ChestspotError
from acquisition.night.opening import open_night
from apnea.psg.reading import read_scoring
from apnea.psg.vocabulary import load_vocabulary
from apnea.settings import Settings, load_settings
from apnea.typing.model_file import load_model

ROUNDS, SEED = int(os.environ.get("FUZZ_ROUNDS", 40)), os.environ.get("FUZZ_SEED", "")
TOKENS = [
    *b"0 -1 1e99 1e-99 1e999 nan inf 99999999 0.0001 -0 1,5 24:00:00 0001-01-01 9999-12-31".split(),
    *(b"", b" ", b"\n", b"\t", b",", b";", b'"', b"\0", b"\x14", b"\xff\xff\xff\xff", b"\0\0\0\0"),
    *("²".encode(), "٣".encode(), b"9" * 400, b"9" * 5000),
]
RML = """<PatientStudy xmlns="x"><Sessions><Session><RecordingStart>2025-02-14T22:00:00
</RecordingStart><Duration>900</Duration></Session></Sessions><Events>
<Event Family="Respiratory" Type="Hypopnea" Start="70" Duration="12"/></Events>
<UserStaging><N><Stage Type="Wake" Start="0"/><Stage Type="REM" Start="60"/></N></UserStaging>
</PatientStudy>"""
SCORINGS = {name: export[0] for name, export in scoring_exports.EXPORTS.items()} | {
    "rml": RML,
    "domino": scoring_exports.DOMINO,
    "domino profile": scoring_exports.DOMINO_PROFILE,
    "dates": "start;end;type\n30.03.25 01:59:50;03:00:10;Apnea\n30.03.25 03:00:30;03:01:00;N2\n",
    "epochs": "epoch,stage\n1,0\n2,2\n3,5\n",
    "no header": "10.5\t22\tHypopnea\n50\t70\tApnea\n",
}


def damaged(path, name):
    """Write one damaged form of the file after another. The last stays there if a test fails."""
    whole, rng = path.read_bytes(), random.Random(name + SEED)
    for _ in range(ROUNDS):
        raw = whole
        for _ in range(rng.choice([1, 1, 2, 4])):
            at = rng.randrange(min(len(raw), rng.choice([64, 400, 1100, len(raw)])) + 1)
            token, number = rng.choice(TOKENS), re.compile(rb"\d[\d.]*|$").search(raw, at)
            raw = rng.choice(
                [
                    raw[:at] + token[:8] + raw[at + len(token[:8]) :],
                    raw[:at] + rng.randbytes(1) + raw[at + 1 :],
                    raw[: number.start()] + token + raw[number.end() :],
                    raw[: number.start()] + token[:8] + raw[number.start() + len(token[:8]) :],
                    raw[:at] + raw[at + rng.randrange(40) :],
                    raw[:at],
                ]
            )
        path.write_bytes(raw)
        yield path


def read_recording(path):
    with suppress(ChestspotError):
        recording, _ = open_night(path, sound="none", bend="none")
        recording.markers()
        start_s = max(0, recording.duration_s - 1e5 / max(c.rate_hz for c in recording.channels))
        blocks = list(recording.blocks(range(len(recording.channels)), start_s=start_s))
        for index, channel in enumerate(recording.channels):
            size = round(recording.duration_s * channel.rate_hz) - round(start_s * channel.rate_hz)
            assert sum(len(block[index]) for block in blocks) == size
            assert all(block[index].dtype == np.float32 for block in blocks)
        if recording.duration_s < 60:
            open_night(path)


@pytest.mark.parametrize("name", format_files.WRITERS)
def test_a_damaged_recording(tmp_path, name):
    rate = 8000 if name[:3] in ("m4a", "mp3") else 400
    values = format_files.sweeps(0.5 if rate > 400 else 2, rate)
    for path in damaged(format_files.WRITERS[name][0](tmp_path / "x", values, rate), name):
        read_recording(path)


def test_a_damaged_discontinuous_edf(tmp_path):
    raw = format_files.edf(tmp_path / "x", format_files.sweeps(5, 4), 4).read_bytes()
    (tmp_path / "x").write_bytes(raw.replace(b"EDF+C", b"EDF+D").replace(b"+4\x14", b"+9\x14"))
    for path in damaged(tmp_path / "x", "edf+d"):
        read_recording(path)


@pytest.mark.parametrize("name", ["european", "title and units", "blanks", "dates"])
def test_a_damaged_sample_table(tmp_path, name):
    (tmp_path / "x").write_bytes(test_sample_tables.TABLES[name].encode()[:900])
    for path in damaged(tmp_path / "x", name):
        read_recording(path)


@pytest.mark.parametrize("name", [*SCORINGS, "edf+"])
def test_a_damaged_scoring(tmp_path, name):
    if name == "edf+":
        notes = [(0, 60, "Sleep stage N2"), (20.5, 12, "Hypopnea"), (70, None, "Lights on")]
        edfio.Edf([], annotations=[edfio.EdfAnnotation(*x) for x in notes]).write(tmp_path / "x")
    else:
        (tmp_path / "x").write_bytes(SCORINGS[name].encode())
    read_scoring(tmp_path / "x")
    for path in damaged(tmp_path / "x", name):
        with suppress(ChestspotError):
            scoring = read_scoring(path)
            rdi, _ = scoring.rdi(reras=True)
            assert np.isfinite([rdi or 0, *(event.end_s for event in scoring.events)]).all()


@pytest.mark.parametrize(
    ("load", "text"),
    [
        (load_settings, Settings().to_toml()),
        (load_vocabulary, 'format_version = 1\n[labels]\n4 = "REM"\n"Apnea o." = "obstructive"\n'),
        (load_model, resources.files("apnea.typing").joinpath("model.json").read_text("utf-8")),
    ],
    ids=["settings", "vocabulary", "typing model"],
)
def test_a_damaged_settings_or_model_file(tmp_path, load, text):
    (tmp_path / "x").write_bytes(text.encode())
    load(tmp_path / "x")
    for path in damaged(tmp_path / "x", load.__name__):
        with suppress(ChestspotError):
            load(path)
