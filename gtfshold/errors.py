"""The one exception that bad input raises, and the check that all stored formats share."""


class GtfsholdError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""


def check_format(name: object, version: object, readable: int) -> None:
    """Stop at a file or folder from a later gtfshold."""
    if version != readable:
        raise GtfsholdError(
            f"{name} has format_version {version!r}, and this gtfshold reads {readable}; "
            "upgrade gtfshold."
        )
