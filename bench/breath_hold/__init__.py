"""The bench test of Kaniusas et al.: a held breath stands in for a central apnea."""
