"""Messages, saved state and plain Python values as bytes."""

import msgspec

encode = msgspec.json.Encoder(enc_hook=lambda array: array.tolist()).encode
"""Strict JSON: what is not finite becomes null."""
