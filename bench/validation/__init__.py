"""Every published accuracy figure: `chestspot bench validate`."""
