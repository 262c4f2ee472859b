"""The holding rule that an agency has today, as ``--current`` states it."""

import re
from dataclasses import dataclass

from gtfshold.errors import GtfsholdError
from gtfshold.wording import count

_FORM = re.compile(r"(flat|call|eta)\s*:\s*([0-9]+(?:[.,][0-9]+)?)")
_LONGEST_MIN = 60


@dataclass(frozen=True)
class CurrentRule:
    """Wait some ``minutes``: by ``kind``, for nobody ("none"), for any late bus ("flat"), for one
    with a rider ("call"), or for one with a rider that is due by then ("eta")."""

    kind: str
    minutes: float

    @classmethod
    def read(cls, text: str, where: str = "The current rule") -> "CurrentRule":
        """Read "none", or a rule such as "call:5"."""
        plain = text.strip().lower()
        if plain == "none":
            return cls("none", 0)
        found = _FORM.fullmatch(plain)
        if not found or (minutes := float(found[2].replace(",", "."))) > _LONGEST_MIN:
            raise GtfsholdError(
                f"{where} is '{text}'; write none, or flat, call or eta with a colon and up to "
                f"{_LONGEST_MIN} minutes, such as call:5."
            )
        return cls(found[1], minutes)

    def __str__(self) -> str:
        return "none" if self.kind == "none" else f"{self.kind}:{self.minutes:g}"

    def in_words(self) -> str:
        """Write "5 minutes on a call"."""
        time = count(self.minutes, "minute")
        return {
            "none": "no holding",
            "flat": f"{time} for any late bus",
            "call": f"{time} on a call",
            "eta": f"on a call, if due within {time}",
        }[self.kind]
