"""COMET-LF's differential equations in pure JAX, for one member."""
