"""COMET-LF's ensembles, analyses, tables and figures. The equations are in `model`."""
