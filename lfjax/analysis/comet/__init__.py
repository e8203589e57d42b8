"""The COMET-LF jobs: the fit, scenario ensembles, rounds, disease burden and migration."""
