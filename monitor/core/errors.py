"""The one exception for faults that the user can mend."""

from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the mend, and is shown without a traceback."""


def explained(error: InputError | OSError) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{error.filename}: " * bool(error.filename) + str(error.strerror or error)


def listed(names: Iterable[object], most: int = 6) -> str:
    """For a message: "a, b and c", or "a, b and 40 more"."""
    words = [str(name) for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
