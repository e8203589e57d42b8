"""Arguments in, one call, text out. Commands import the rest of lfjax only when they run."""
