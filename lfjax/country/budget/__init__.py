"""The best use of a country's budget: each district's options, the choice among them, and its page."""
