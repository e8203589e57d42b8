"""A study resolved into a `Site`: defaults, months, priors and rules. Nothing is fitted here."""
