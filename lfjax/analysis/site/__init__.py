"""A site study: from surveys to thresholds and strategy timelines."""
