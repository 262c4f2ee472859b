"""Turning bytes into text, whatever code page they were saved in."""

import codecs
import json
import re
from dataclasses import dataclass, field

from gtfshold.errors import GtfsholdError

_JAPANESE_WORD = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff9f]{2,}")


def wide_encoding(head: bytes) -> str | None:
    """Name the UTF-16 or UTF-32 form that a file starts in, with or without its mark."""
    found = json.detect_encoding(head)  # Nothing in it is peculiar to JSON.
    by_chance = found.endswith(("le", "be")) and head[:400].count(0) < len(head[:400]) / 4
    return None if by_chance or found.startswith("utf-8") else found


@dataclass
class Decoder:
    """Decodes the files of one input, keeping to one code page so that their ids still match.

    Attributes:
        code_page: The code page of text that is not UTF-8; guessed on first need if empty.
        warnings: A sentence on the guess, if one was made.
    """

    code_page: str = ""
    warnings: list[str] = field(default_factory=list)

    def decode(self, values: list[bytes], file: str) -> list[str]:
        """Decode the distinct values of a file that is not wholly UTF-8."""
        foreign = [value for value in values if not value.isascii()]
        legacy = [value for value in foreign if not _decodes(value, "utf-8")]
        if legacy and not self.code_page:
            self.code_page = _guess(legacy)
            self.warnings.append(
                f"{file} is not UTF-8, and was read as {self.code_page} (as in "
                f"'{legacy[0].decode(self.code_page, 'replace')[:60]}'). If names look wrong, give "
                'the code page in the settings, such as encoding = "cp1250".'
            )
        # A few legacy words are valid UTF-8 by chance, so a mixed file needs more than a few.
        odd = set(legacy if len(legacy) < 0.8 * len(foreign) else foreign)
        return [v.decode(self.code_page if v in odd else "utf-8", "replace") for v in values]


def decode_document(data: bytes, file: str) -> str:
    """Decode a whole settings or JSON file."""
    if wide := wide_encoding(data):
        try:
            return data.decode(wide)
        except UnicodeError:
            raise GtfsholdError(f"{file} is damaged: save it again as UTF-8 text.") from None
    return "\n".join(Decoder().decode(data.removeprefix(codecs.BOM_UTF8).splitlines(), file))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _guess(values: list[bytes]) -> str:
    """Tell Western, Japanese and other scripts apart.

    A general detector is asked last, as on a few short names it mistakes one accent for another.
    """
    sample = b"\n".join(values[:2000])
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if _decodes(sample, "cp932"):
        words = "".join(_JAPANESE_WORD.findall(sample.decode("cp932"))).encode("cp932")
        if len(words) >= high and len(re.findall(rb"[\x81-\x98]", words)) > high / 4:
            return "cp932"
    if sum(map(len, re.findall(rb"[\x80-\xff]{4,}", sample))) < high / 2:
        return "cp1252"
    from charset_normalizer import from_bytes

    likely = ["cp932", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gbk", "cp949", "cp950"]
    best = from_bytes(sample, cp_isolation=likely).best()
    return best.encoding if best else "cp1252"
