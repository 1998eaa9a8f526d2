"""The heart rate (the paper's f_C, section 3.1) and the single beats.

`rate` runs the steps in order. `envelope_rates` holds the paper's two methods. The rest is ours:
`sounds` finds each beat in the sound and `pulse` in the bending signal, both with the help of
`tracking`, and `beats` holds the result.
"""
