"""Vectors of fixed width."""
