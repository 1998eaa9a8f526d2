"""The root exception."""


class ChestspotError(Exception):
    """Input that cannot be used. The message names the cause and the remedy."""
