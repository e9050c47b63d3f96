"""Is the system still the same, and is the data sound? Answered unasked, and kept for a month."""
