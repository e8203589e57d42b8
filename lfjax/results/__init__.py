"""The shapes of results. They are plain dicts, which `analysis` writes and `report` reads.

A number that is not finite is `None` once it is JSON data.
"""
