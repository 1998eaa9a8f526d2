"""The same samples in every recording format, written by other people's libraries where one exists.

Each writer takes a path without an ending, samples of shape (n, 2) within plus and minus 1, and a
rate. It returns the file to open.
"""

import struct
import warnings
from contextlib import contextmanager
from datetime import datetime
from functools import partial

import av
import edfio
import nptdms
import numpy as np
import pyedflib
import soundfile


@contextmanager
def quietly():
    """The wfdb package uses what pandas has deprecated."""
    with warnings.catch_warnings(action="ignore"):
        yield


with quietly():
    import wfdb

START = datetime(2025, 2, 14, 23, 59, 58)
NAMES = ("Sound", "Bend")


def samples(recording, index=0, **options):
    return np.concatenate([block for (block,) in recording.blocks([index], **options)])


def edf(stem, values, rate, start=START, names=NAMES):
    signals = [
        edfio.EdfSignal(column, rate, label=name, physical_range=(-1, 1))
        for name, column in zip(names, values.T, strict=True)
    ]
    recording = edfio.Recording(startdate=start.date())
    path = stem.with_suffix(".edf")
    edfio.Edf(signals, recording=recording, starttime=start.time(), annotations=[]).write(path)
    return path


def bdf(stem, values, rate):
    headers = pyedflib.highlevel.make_signal_headers(NAMES, "V", rate, -1, 1, -(2**23), 2**23 - 1)
    path = stem.with_suffix(".bdf")
    pyedflib.highlevel.write_edf(str(path), values.T.copy(), headers, {"startdate": START})
    return path


def sound(stem, values, rate, *, form, subtype, endian=None):
    path = stem.with_suffix(".flac" if form == "FLAC" else ".wav")
    soundfile.write(path, values, rate, subtype, endian, form)
    return path


def tdms(stem, values, rate, *, segments=7):
    timing = {"wf_increment": 1 / rate, "wf_start_time": np.datetime64(START)}
    with nptdms.TdmsWriter(path := stem.with_suffix(".tdms")) as writer:
        for part in np.array_split(values, segments):
            writer.write_segment(
                [
                    nptdms.ChannelObject("Night", name, column.copy(), timing)
                    for name, column in zip(NAMES, part.T, strict=True)
                ]
            )
    return path


@quietly()
def record(stem, values, rate, *, form):
    """WFDB. It returns the header."""
    full = {"80": 2**7, "212": 2**11, "24": 2**23}.get(form, 2**15)
    wfdb.wrsamp(
        stem.name,
        rate,
        ["V", "V"],
        list(NAMES),
        values,
        fmt=[form] * 2,
        adc_gain=[full] * 2,
        baseline=[3, -3],
        base_datetime=START,
        write_dir=str(stem.parent),
    )
    return stem.with_suffix(".hea")


def phone(stem, values, rate, *, suffix, codec, **options):
    path = stem.with_suffix(suffix)
    with av.open(str(path), "w", container_options=options) as container:
        # At its default bit rate, the MP3 encoder of PyAV 19.2 fails on the last frames.
        bits = {"b": "64000"} if codec == "mp3" else {}
        stream = container.add_stream(codec, rate, options=bits, layout="stereo")
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(values.T, "f4"), "fltp", "stereo")
        frame.sample_rate, frame.pts = rate, 0
        container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def mp3(stem, values, rate):
    """Through libsndfile, as PyAV 19 states the encoder's delay 529 samples short."""
    path = stem.with_suffix(".mp3")
    soundfile.write(path, values, rate, bitrate_mode="CONSTANT", compression_level=0)
    path.write_bytes(b"ID3\4\0\0\0\0\1\0" + bytes(128) + path.read_bytes())
    return path


def _rows(values, rate, separator):
    rows = np.c_[np.arange(len(values)) / rate, values].tolist()
    return "".join(f"{t:.6f}{separator}{a:.6f}{separator}{b:.6f}\n" for t, a, b in rows)


def csv(stem, values, rate):
    path = stem.with_suffix(".csv")
    path.write_text("time_s,Sound,Bend\n" + _rows(values, rate, ","), "utf-8")
    return path


def lvm_segment(rate, time="23:59:58", count=100):
    lines = [
        "Channels\t2\t\t",
        f"Samples\t{count}\t{count}\t",
        "Date\t2025/02/14\t2025/02/14\t",
        f"Time\t{time}\t{time}\t",
        "Y_Unit_Label\tVolts\tVolts\t",
        "X_Dimension\tTime\tTime\t",
        "X0\t0.0000000000000000E+0\t0.0000000000000000E+0\t",
        f"Delta_X\t{1 / rate:.6f}\t{1 / rate:.6f}\t",
        "***End_of_Header***\t\t\t",
        "X_Value\tSound\tBend\tComment",
    ]
    return "\t\n" + "\n".join(lines) + "\n"


LVM_HEADER = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
    "Decimal_Separator\t.\nMulti_Headings\tNo\nX_Columns\tOne\nTime_Pref\tRelative\n"
    "Date\t2025/02/14\nTime\t23:59:58\n***End_of_Header***\t\n"
)


def lvm(stem, values, rate):
    path = stem.with_suffix(".lvm")
    path.write_text(LVM_HEADER + lvm_segment(rate) + _rows(values, rate, "\t"), "utf-8")
    return path


def wav_header(stated_bytes, *, rate=4000, channels=2, rf64=False):
    """Of 16-bit samples. A RIFF size overflows as it does in careless programs."""
    frame = 2 * channels
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, channels, rate, rate * frame, frame, 16)
    if rf64:
        sizes = struct.pack("<4sIQQQI", b"ds64", 28, stated_bytes + 72, stated_bytes, 0, 0)
        return b"RF64\xff\xff\xff\xffWAVE" + sizes + form + b"data\xff\xff\xff\xff"
    riff, data = (struct.pack("<I", (stated_bytes + more) % 2**32) for more in (36, 0))
    return b"RIFF" + riff + b"WAVE" + form + b"data" + data


WRITERS = {
    "edf": (edf, 1e-4),
    "bdf": (bdf, 1e-6),
    "wav 8": (partial(sound, form="WAV", subtype="PCM_U8"), 1e-2),
    "wav 24": (partial(sound, form="WAVEX", subtype="PCM_24"), 1e-6),
    "wav float": (partial(sound, form="WAV", subtype="FLOAT"), 1e-6),
    "wav big-endian": (partial(sound, form="WAV", subtype="PCM_16", endian="BIG"), 1e-4),
    "wav adpcm": (partial(sound, form="WAV", subtype="IMA_ADPCM"), 0.1),
    "rf64": (partial(sound, form="RF64", subtype="PCM_16"), 1e-4),
    "w64": (partial(sound, form="W64", subtype="PCM_16"), 1e-4),
    "flac": (partial(sound, form="FLAC", subtype="PCM_16"), 1e-4),
    "tdms": (tdms, 1e-6),
    "tdms defragmented": (partial(tdms, segments=1), 1e-6),
    "wfdb 16": (partial(record, form="16"), 1e-4),
    "wfdb 24": (partial(record, form="24"), 1e-6),
    "wfdb 80": (partial(record, form="80"), 1e-2),
    "wfdb 212": (partial(record, form="212"), 1e-3),
    "wfdb flac": (partial(record, form="516"), 1e-4),
    "m4a": (partial(phone, suffix=".m4a", codec="aac", movflags="faststart"), 0.1),
    "m4a lossless": (partial(phone, suffix=".m4a", codec="alac", movflags="faststart"), 1e-4),
    "mp3": (mp3, 0.1),
    "csv": (csv, 1e-6),
    "lvm": (lvm, 1e-6),
}
"""Each with the error that its coding allows."""


def sweeps(duration_s, rate):
    """Two channels in which no stretch looks like another, and which lossy codings keep."""
    time_s = np.arange(round(duration_s * rate)) / rate
    turns = 2 * np.pi * (100 * time_s + 7 * time_s**2)
    fade = np.clip(20 * np.minimum(time_s, duration_s - time_s), 0, 1)[:, None]
    return fade * np.c_[0.5 * np.sin(turns), 0.25 * np.cos(0.7 * turns)]


def sample_file(path):
    """The file that holds the samples: for WFDB, not the one that is opened."""
    return path.with_suffix(".dat") if path.suffix == ".hea" else path
