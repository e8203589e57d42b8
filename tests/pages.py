"""Reading the words of a page or a figure."""

import base64
import html
import re
from xml.etree import ElementTree


def drawn_text(address):
    svg = ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
    return [node.text.strip() for node in svg.iter("{http://www.w3.org/2000/svg}text") if node.text]


ENGLISH = re.compile(r"\b(?:the|of|and|is|with|under|from|to|years?|rounds?|surveys?)\b(?![._=])")


def spaced(text):
    return re.sub("[\u202f\xa0]", "_", text)


def english_in(page):
    """The lines of a page, and of its figures, that still have common English words."""
    drawn = [text for src in re.findall(r'src="(data:[^"]+)"', page) for text in drawn_text(src)]
    labels = re.findall(r'(?:alt|aria-label|placeholder|data-text)="([^"]*)"', page)
    prose = re.sub(r"(?s)<(style|script)>.*?</\1>|<[^>]*>", "\n", page).splitlines()
    return [line for line in prose + labels + drawn if ENGLISH.search(line)]


def lines_of(page):
    drawn = [text for src in re.findall(r'src="(data:[^"]+)"', page) for text in drawn_text(src)]
    prose = re.sub(r"(?s)<(style|script)>.*?</\1>|<[^>]*>", "\n", page)
    return html.unescape(prose).splitlines() + drawn
