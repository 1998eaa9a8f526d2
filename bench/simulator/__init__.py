"""Simulated nights with their truth. Nothing here may import the detector."""
