"""What users hand over: study files, their tables, priors and members."""
