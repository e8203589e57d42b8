"""A site's results for people: sentences, tables and figures, for its page and the terminal."""
