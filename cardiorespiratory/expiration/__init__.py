"""Hajipour's method: the spectrum and phase of the sound of breathing out."""
