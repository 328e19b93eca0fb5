"""Words that messages share."""


def plain(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive a terminal or turn a line round."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
