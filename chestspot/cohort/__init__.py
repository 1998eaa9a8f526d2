"""Many nights at once: their table, the workers, resuming, statistics, plots and training."""
