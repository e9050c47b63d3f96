"""Matplotlib figures. They take plain arrays, and know nothing of the other rooms."""
