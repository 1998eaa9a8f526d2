"""Where a recording comes from: an NI DAQ, a sound card, or a replay."""
