"""Judging surveys, and designing one."""
