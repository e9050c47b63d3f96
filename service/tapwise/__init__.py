"""Tapwise: adaptive filters for real-time system identification."""
