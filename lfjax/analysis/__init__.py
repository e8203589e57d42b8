"""Whole jobs, from inputs to results: what a notebook or a command calls."""
