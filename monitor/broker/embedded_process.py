"""The embedded broker's process, run as a script with an address and a port. It ends when its input closes.

The broker keeps about 1 GB for each topic filter, and skips what a subscriber has not fetched by then. It says
so only in its log, so a line is printed for the parent each time.
"""

import logging
import os
import sys
import threading

from iotcore import Broker


class _Skips(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if "less than head" in record.getMessage():
            print("overflow", flush=True)


def _end_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    # The rest of its log has an error for every packet.
    logging.getLogger("rumqttd").setLevel(logging.CRITICAL)
    logging.getLogger("rumqttd.segments").setLevel(logging.WARNING)
    logging.getLogger("rumqttd.segments").addHandler(_Skips())
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The protocol's own limit: the service, not the broker, refuses a large message, and says so.
    Broker(listen=sys.argv[1], port=int(sys.argv[2]), max_payload_size=2**28 - 1).run_forever()
