"""Markandeya's method: how hard a snorer pulls against the airway, from the sound."""
