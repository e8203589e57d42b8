"""The content of `summary.json` and `projection.csv`, and their formats."""
