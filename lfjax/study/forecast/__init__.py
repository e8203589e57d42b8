"""A fitted ensemble's thresholds, and its course and costs under each strategy."""
