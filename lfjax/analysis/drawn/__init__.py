"""Sweeps over drawn parameters, and what they say about each parameter."""
