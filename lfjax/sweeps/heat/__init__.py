"""A heat map of one result of a finished sweep, over two of its axes.

`axes.py` cuts the axes into cells, `cells.py` sums up each cell's members, `figure.py` draws them,
and `maps.py` joins those steps.
"""
