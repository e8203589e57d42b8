"""One site's study, in a straight line.

`resolve` fills in a study once, and all that follows takes its `Site`: `observation` says what the
surveys mean, `fitting` calibrates, `thresholds` and `strategies` look ahead, and `summary` and
`results` hand the answers over.
"""
