"""The content of `summary.json` and `projection.csv`, with their verdicts and warnings."""
