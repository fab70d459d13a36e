"""A sample's results as the store keeps them: in a fifth of the room, and given back as the same JSON.

Most of a result is the same as the one before: its keys, its model and its limits. So the results are written as
MessagePack, which has eight bytes for a number, and zstd keeps only what differs from an example. The example is an
earlier sample's results, and is stored once, with the layout.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import msgspec
import zstandard

from monitor.messages.encoding import encode
from monitor.messages.results import Result
from monitor.store.rows import Layout, digest

_as_msgpack = msgspec.msgpack.Encoder(enc_hook=lambda array: array.tolist()).encode

# Digits do not compress, so a level that tries only to find repeats does as well as any, in half the time.
_PARAMETERS = zstandard.ZstdCompressionParameters.from_level(
    -1, source_size=2048, min_match=5, format=zstandard.FORMAT_ZSTD1_MAGICLESS, write_content_size=True
)


def _dictionary(example: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(example, zstandard.DICT_TYPE_RAWCONTENT)


def _packing(layout: Layout, example: bytes) -> tuple[Layout, Callable[[bytes], bytes]]:
    dictionary = _dictionary(example)
    dictionary.precompute_compress(compression_params=_PARAMETERS)
    compressor = zstandard.ZstdCompressor(dict_data=dictionary, compression_params=_PARAMETERS)
    return Layout(digest(b"%d %b" % (layout.digest, example)), layout.body, example), compressor.compress


class Packer:
    """The first results that some versions of models give are the example for all their later ones."""

    def __init__(self) -> None:
        self._examples: dict[str, bytes] = {}
        self._packing = lru_cache(maxsize=64)(_packing)

    def pack(self, layout: Layout, samples: Sequence[Sequence[Result]]) -> tuple[Layout, list[bytearray]]:
        """For the results of like samples, the layout to store them under, and what to store for each."""
        wholes, versions = list(map(_as_msgpack, samples)), "".join([one.version for one in samples[0]])
        with_example, compress = self._packing(layout, self._examples.setdefault(versions, wholes[0]))
        return with_example, list(map(bytearray, map(compress, wholes)))


def unpacker() -> Callable[[bytes, bytes | None], bytes]:
    """Gives the JSON of stored results, from them and their example. Each connection needs its own."""

    @lru_cache(maxsize=8)
    def decompressor(example: bytes) -> zstandard.ZstdDecompressor:
        return zstandard.ZstdDecompressor(_dictionary(example), format=zstandard.FORMAT_ZSTD1_MAGICLESS)

    def unpacked(stored: bytes, example: bytes | None) -> bytes:
        if example is None:  # Format 1 kept the JSON itself.
            return stored
        try:
            return encode(msgspec.msgpack.decode(decompressor(example).decompress(stored)))
        except (zstandard.ZstdError, ValueError, TypeError, MemoryError):
            return b""  # Damage must not look like an error of SQLite's, which is tried again.

    return unpacked
