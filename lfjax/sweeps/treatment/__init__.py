"""The rounds that a sweep gives its members, and what comes of them."""
