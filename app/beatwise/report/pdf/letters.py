"""Letters as a reader sees them, which may be several characters each."""

import unicodedata

JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"


def letters(text: str) -> list[str]:
    """Split text into letters, each with the marks and joiners that follow it."""
    found: list[str] = []
    for character in text:
        if found and (unicodedata.category(character)[0] == "M" or character in JOINERS):
            found[-1] += character
        else:
            found.append(character)
    return found
