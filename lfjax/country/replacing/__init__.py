"""New results in a folder of many sites that may hold earlier ones."""
