"""Freedom from infection: judging a survey, and designing one. The probabilities are in `model`."""
