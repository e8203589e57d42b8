"""A model over many members, drawn or from a table, and which parameters decide its results."""
