"""Small pieces of the sentences that users read."""


def printable(text: str) -> str:
    """Users' text stays text: a control character cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """`1 phone`, or `1,200 phones`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
