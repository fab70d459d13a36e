"""The one exception for faults that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend, and is shown without a traceback."""
