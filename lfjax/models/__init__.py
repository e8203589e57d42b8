"""Pure JAX for one member: no files, tables or printing."""
