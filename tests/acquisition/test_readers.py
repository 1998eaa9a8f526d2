from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from format_files import samples
from helpers import noise, tone, write_edf

from acquisition.errors import ChestspotError
from acquisition.formats.by_content import open_recording


@pytest.fixture(scope="module")
def edf(tmp_path_factory):
    return write_edf(
        tmp_path_factory.mktemp("edf") / "nuit d'été.edf",
        [("Sound", 1000, 3 + noise(20_000)), ("Bend", 12.5, tone(0.25, 20, 12.5))],
        recording=edfio.Recording(startdate=date(2024, 2, 29)),
        starttime=time(23, 59, 58, 250_000),
        annotations=[edfio.EdfAnnotation(1, None, "lumière")],
    )


def test_edf_samples_and_header_agree_with_edfio(edf):
    recording = open_recording(edf)
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("Sound", 1000), ("Bend", 12.5)]
    assert recording.start == datetime(2024, 2, 29, 23, 59, 58, 250_000)
    assert (recording.duration_s, recording.warnings) == (20, ())
    for index, signal in enumerate(edfio.read_edf(edf.read_bytes()).signals):
        np.testing.assert_allclose(samples(recording, index), signal.data, atol=1e-5)


def test_blocks_are_bounded_and_can_start_late(edf):
    recording = open_recording(edf)
    assert max(len(block) for (block,) in recording.blocks([0], block_samples=5000)) == 4000
    np.testing.assert_array_equal(samples(recording, start_s=6), samples(recording)[6000:])


def test_an_edf_still_being_written_is_read_without_a_warning(edf, tmp_path):
    raw = edf.read_bytes()
    (tmp_path / "open.edf").write_bytes(raw[:236] + b"-1      " + raw[244:] + b"part")
    recording = open_recording(tmp_path / "open.edf")
    assert (recording.duration_s, recording.warnings) == (20, ())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear colleague,\nsee the attachment.\n", "no known recording format"),
        (b"0       X X X", "cut off inside its EDF header"),
        (b"0       " + b"x" * 600, "number of signals reads 'xxxx'"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "cut off or damaged"),
    ],
)
def test_what_is_no_recording_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "x.edf").write_bytes(content)
    with pytest.raises(ChestspotError, match=cause):
        open_recording(tmp_path / "x.edf")
