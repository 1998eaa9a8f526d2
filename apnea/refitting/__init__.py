"""Refit the shipped models on a lab's scored nights."""
