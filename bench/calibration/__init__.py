"""Measure a microphone's sensitivity from the tone of a sound calibrator."""
