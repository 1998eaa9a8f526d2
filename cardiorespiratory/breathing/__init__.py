"""The respiratory rate, the airflow and the effort, and the breaths with their classes.

The steps run in the order `bands`, `rate`, `ventilation` (with `loudness`, `airflow` and `effort`),
`cycles` and `classes`. A frame is 64 ms, and a tick is four frames (256 ms). "The paper" is that
of Kaniusas et al., and P, P_L, P_M and P_H are its powers of the sound: see `SoundFrames`.
"""
