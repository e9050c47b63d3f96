"""Live filters with their positions, limits, statistics and checkpoints. No HTTP. Private to the service."""
