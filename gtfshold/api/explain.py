"""One bank or rule in plain words."""

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.explanation import explanation
from gtfshold.errors import GtfsholdError
from gtfshold.wording import wrapped


def explain(analysis: AnalysisLike, name: str) -> str:
    """Say why a rule, or each rule of a bank, is what it is.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        name: A ``rule_id`` or a ``bank_id``.
    """
    analysis = opened(analysis)
    stored = source_of(analysis).stored
    try:
        in_force, trouble = edited_rules(analysis).applied, []
    except GtfsholdError as error:
        in_force, trouble = stored, [wrapped(f"Your edits could not be read: {error}")]
    return explanation(stored, in_force, name.strip().strip("[]"), trouble)
