"""The rows of the site-level export: what each says, and which can be used."""
