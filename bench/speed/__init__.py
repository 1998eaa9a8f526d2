"""Every published figure of speed and memory: `chestspot bench speed`."""
