"""Priors, likelihoods and four ways to calibrate. Nothing here knows any one model."""
