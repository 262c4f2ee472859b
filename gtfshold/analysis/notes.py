"""Telling news from warnings, in the lists of sentences that results carry."""

from collections.abc import Iterable


class Note(str):
    """A sentence that says what was done, such as that an edit is in use. Nothing is amiss.

    It is text, because it stands among a result's public ``warnings``.
    """


def amiss(sentences: Iterable[str]) -> list[str]:
    """Give the true warnings among some sentences."""
    return [each for each in sentences if not isinstance(each, Note)]
