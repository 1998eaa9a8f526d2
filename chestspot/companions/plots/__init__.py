"""Each function draws onto a matplotlib figure that the caller has made."""
