"""Górnicka's method: which of four bands a snore lifts most."""
