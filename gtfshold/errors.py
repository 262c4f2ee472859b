"""The exception that bad input raises, and the check that all stored formats share."""


class GtfsholdError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


class ColumnsError(GtfsholdError):
    """Observed times that might be read if the planner said which column is which."""


def check_format(name: object, version: object, newest: int) -> int:
    """Give a stored format's version, typed as a number or as text. Stop if it is a later one."""
    number = str(version).strip().removesuffix(".0")
    if not (number.isascii() and number.isdigit() and int(number)):
        raise GtfsholdError(
            f"{name} has format_version {version!r}, which is no version; write {newest}."
        )
    if int(number) > newest:
        raise GtfsholdError(
            f"{name} has format_version {number}, and this gtfshold reads up to {newest}; "
            "upgrade gtfshold."
        )
    return int(number)
