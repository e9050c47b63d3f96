"""Files that hold named channels, each with its own length and rate."""
