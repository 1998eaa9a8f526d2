"""What the body does: frame characteristics, heart rate, respiratory rate and breaths."""
