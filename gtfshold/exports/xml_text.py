"""Text that XML can hold."""

import re

_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def writable(text: str) -> str:
    """Replace the control characters and the like that no XML reader accepts."""
    return _UNWRITABLE.sub("\ufffd", text)
