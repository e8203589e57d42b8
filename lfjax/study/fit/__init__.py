"""Fitting a site, and checking the fit against its surveys."""
