"""The content of `summary.json`, as typed dictionaries. Every stage of a study may fill them in."""
