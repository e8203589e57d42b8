"""Runs any per-member function over many members."""
