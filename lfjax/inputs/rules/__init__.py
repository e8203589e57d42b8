"""The rules by which surveys stop treatment: one record for each, with its stages and their limits."""
