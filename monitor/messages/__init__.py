"""The wire: payloads to samples, results and events to bytes, topics and schemas."""
