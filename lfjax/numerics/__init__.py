"""Numerical tools in pure JAX that know nothing of any one model: roots, loops, domains, statuses."""
