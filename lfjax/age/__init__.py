"""The age-structured model in pure JAX, for one member. It reads no file and prints nothing."""
