"""The probabilities of freedom from infection in pure JAX, for one survey."""
