"""The exception that users are meant to see. It is here so that their own rules can raise it."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the likely fix."""
