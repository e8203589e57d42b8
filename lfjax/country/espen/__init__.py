"""Turning ESPEN's exports into a study."""
