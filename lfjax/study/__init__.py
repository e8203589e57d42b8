"""One site, from its study to its page: `site`, then `fit`, `forecast`, `summary` and `page`.

The modules beside those packages are the jobs that users call, and the stored fit.
"""
