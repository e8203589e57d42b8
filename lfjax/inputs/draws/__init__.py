"""Tables of draws: the samples of a prior, and maps of baseline prevalence."""
