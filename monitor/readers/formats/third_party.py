"""The boundary to other people's parsers, which raise anything at all on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from monitor.core.errors import InputError


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ModuleNotFoundError as error:
        raise InputError(
            f"{path}: reading {kind} needs {error.name}; install the extra plsmon[instruments]"
        ) from None
    except BaseException as error:  # A panic in a Rust library is no Exception.
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {kind} ({cause}); export it again, or as CSV") from None
