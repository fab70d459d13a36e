"""The boundary to other people's parsers, which raise anything at all on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.core.errors import InputError


class UnreadFormatError(Exception):
    """A sound file of a kind that is not read. The message says what to do."""


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except UnreadFormatError as error:
        raise InputError(f"{path}: is in the {kind} format, which is not read; {error}") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading {kind} needs {error.name}; run: pip install 'plsmon[instruments]'"
        ) from None
    except BaseException as error:  # A panic in a Rust library is no Exception.
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {kind} ({cause}); export it again, or as CSV") from None
