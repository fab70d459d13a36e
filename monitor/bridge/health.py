"""Whether one part of the bridge works."""

import logging

log = logging.getLogger("plsmon")


class Health:
    """A fault that lasts is logged once, and again if its cause changes."""

    def __init__(self, name: str) -> None:
        self.name, self.up = name, False
        self._cause = ""

    def fail(self, cause: object) -> None:
        if str(cause) != self._cause:
            log.error("%s: %s", self.name, cause)
        self.up, self._cause = False, str(cause)

    def mend(self) -> None:
        if not self.up:
            log.info("%s: working%s", self.name, " again" * bool(self._cause))
        self.up, self._cause = True, ""
