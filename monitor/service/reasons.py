"""Every reason that a rejection can carry."""

from monitor import stream

SERVICE_REASONS = {
    "retained": "The broker replayed a retained message from the past.",
    "bad_stream": "The topic gives a name that is not allowed, or that a stream on another topic has.",
    "too_many_streams": "The stream would be past the limit on streams.",
    "unknown_stream": "The stream is no longer served here, or a lab value is for one that has sent no sample.",
    "internal_error": "A fault in plsmon. The log has the details, and the stream's state is unchanged.",
}
REASONS = stream.REASONS | SERVICE_REASONS
