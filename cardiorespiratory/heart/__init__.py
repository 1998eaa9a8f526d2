"""The heart rate (the paper's f_C, section 3.1) and the single beats.

`rate` runs the steps in order. `envelope_rates` holds the paper's two methods, and the rest is
ours. `doubling` halves a rate that counts both heart sounds. `sounds` finds each beat in the sound,
with `strength` and `order`, and `other_sounds` rejects a rhythm that is no heart. `pulse` finds the
beats in the bending signal, and `pulse_checks` keeps only the sure ones. Both searches use
`tracking`, and `beats` holds their result.
"""
