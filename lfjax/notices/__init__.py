"""Warnings and notes as data. A notice is a code with values, and its words are only for people.

`words/` is the registry of codes, `kinds.py` says what each kind means for a decision, and
`released.py` alone reads prose, to give codes to the text of files that have none.
"""

from lfjax.notices.message import Notice, as_notice, notice, translated, translated_name, without

__all__ = ["Notice", "as_notice", "notice", "translated", "translated_name", "without"]
