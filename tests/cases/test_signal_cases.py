"""Synthetic belts and an oximeter with the awkward signals of real ones."""

from pathlib import Path

import numpy as np
import pytest

import chestspot
from bench.validation.data import analysed

HERE = Path(__file__).parent


def test_the_harmonics_of_breathing_are_not_taken_for_a_faint_pulse():
    bpm = analysed(HERE / "belt_false_heart.edf").physiology.heart.bpm
    assert not (np.abs(bpm - 96) > 5).any()


def test_uneven_breaths_are_analysed():
    body = analysed(HERE / "belt_irregular.edf").physiology
    assert body.quality.bend.mean() > 0.95
    assert np.nanmedian(body.respiration.per_min) == pytest.approx(17, abs=2)


def test_the_end_of_a_brief_rise_is_no_desaturation():
    result = chestspot.analyze(
        HERE / "belt.edf", spo2_file=HERE / "spo2_brief_rises.csv", spo2_offset_s=0
    )
    oximetry = result.summary["oximetry"]
    assert (oximetry["odi3_per_h"], oximetry["odi4_per_h"]) == (0, 0)
