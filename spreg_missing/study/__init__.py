"""Simulation studies. Internal."""
