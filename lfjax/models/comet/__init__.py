"""COMET-LF (Ghosh and others, 2024): nine compartments of people and mosquitoes, in weeks."""
