"""One stream's logic: samples in, results and events out. No I/O, and no clock of its own."""

from monitor.stream.scoring import process
from monitor.stream.settings import StreamSettings
from monitor.stream.stream import Stream, StreamState

__all__ = ["Stream", "StreamSettings", "StreamState", "process"]
