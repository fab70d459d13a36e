"""Tells an id that names the sender's device from one that names a sample."""

import zlib

from msgspec import Struct

from monitor.messages.records import Sample, SampleId

_MOST_RETRIES = 10


class LastId(Struct, omit_defaults=True):
    """A sample with no time, and the id and values of one before it, is taken for a second delivery.

    If the id is the device's, that would hide a sender that is stuck.
    """

    id: SampleId | None = None
    values: int = 0
    retries: int = 0

    def names_device(self, sample: Sample) -> bool:
        """It does once it has come twice in a row with other values, or more often than any sender retries."""
        values = zlib.crc32(sample.values.tobytes())
        if sample.id != self.id:
            self.id, self.retries = sample.id, 0
        else:
            self.retries = min(self.retries + 1, _MOST_RETRIES) if values == self.values else _MOST_RETRIES
        self.values = values
        return self.retries == _MOST_RETRIES
