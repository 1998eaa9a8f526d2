"""The first stage: one pass over the samples, which gives the time-based characteristics.

`extraction` runs the pass over a recording, and `live` over a stream that is still running.
`streams` resamples the blocks and cuts them into windows, `hum` removes mains hum, and
`characteristics` computes the characteristics of each window.
"""
