"""Simulated plants and Monte Carlo learning curves, behind `tapwise study` and `tapwise demo`."""
