"""Make text from users and their files safe to print."""

import re

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Return `text` with control codes, undecodable bytes and all that XML forbids as escapes."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], str(text))
