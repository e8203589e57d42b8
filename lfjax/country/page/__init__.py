"""The country's page: its sentences, map and figures."""
