"""Many sites as one study: running them, adding them up, and their next steps."""
