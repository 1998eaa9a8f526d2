"""Signal quality: where each channel can be used, and why not elsewhere.

The source paper (Kaniusas et al.) has no such step. It is added because a sensor that has come off
looks like an apnea, and movement or speech can pass for breathing. `assessment` runs the checks.
Unless stated otherwise, each series and mask here has one value a frame (64 ms).
"""
