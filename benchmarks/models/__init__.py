"""Models from records: fit and time beside SIPPY, and how often the bands hold."""
