"""The root exception."""


class ChestspotError(Exception):
    """Raised for input that chestspot cannot use.

    That may be a file that is missing or damaged, a recording without a usable channel, an invalid
    argument or setting, or a folder that cannot be written to. The message names the cause and the
    remedy, so it can be shown to a user as it is.

    Examples
    --------
    >>> import chestspot
    >>> try:
    ...     chestspot.snore_bands("night.edf", settings=3)
    ... except chestspot.ChestspotError as error:
    ...     print(error)
    `settings` is 3. Pass a path.
    """
