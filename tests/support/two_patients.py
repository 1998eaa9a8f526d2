"""Two patients' nights that are alike in all but their samples, and what their reports show."""

import html
import io
import re
from functools import cache

import numpy as np
import soundfile
from helpers import RATE, act, event
from pypdf import PdfReader

HEART_BPM = {"Anna": 56, "Bert": 84}
SILENCE_S = 75
"""Over the megabyte by which the first two releases told recordings apart."""


@cache
def samples(patient):
    apneas = event("central", 40), event("obstructive", 100)
    bpm = HEART_BPM[patient]
    signals = np.column_stack(act(*apneas, duration_s=150, seed=bpm, heart_bpm=bpm))
    return np.r_[np.zeros((SILENCE_S * RATE, 2)), 0.9 * signals / np.abs(signals).max(axis=0)]


def write_night(path, patient, until_s=None):
    soundfile.write(path, samples(patient)[: until_s and until_s * RATE], RATE)
    return path


@cache
def text_of(report):
    """Of the bytes of a PDF or an HTML page."""
    if report.startswith(b"%PDF"):
        text = PdfReader(io.BytesIO(report)).pages[0].extract_text()
    else:
        text = html.unescape(re.sub("<[^>]*>", " ", report.decode()))
    return " ".join(text.split())


def whose_night(text):
    """By the heart rate. The page of a review in progress has none."""
    if found := re.search(r"Heart rate (\d+)", text):
        return min(HEART_BPM, key=lambda patient: abs(HEART_BPM[patient] - int(found[1])))
    return None


def names_in(text):
    return {patient for patient in HEART_BPM if patient in text}
