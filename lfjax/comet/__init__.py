"""COMET-LF whole: its ensembles, analyses, tables and figures. The equations are in `model`."""
