"""Which of several instances serves a stream."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from monitor.core.errors import InputError

MOST_SHARDS = 4096


@dataclass(frozen=True)
class Shard:
    """Instance `index` of `count`, counted from 0."""

    index: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text, re.A)
        if not found or not int(found[1]) < int(found[2]) <= MOST_SHARDS:
            raise InputError(
                f"--shard {text}: write I/N, with I from 0 to N-1 and N up to {MOST_SHARDS}, such as 0/2"
            )
        return cls(int(found[1]), int(found[2]))

    def owns(self, stream: str) -> bool:
        return owner(stream, self.count) == self.index

    def store(self, path: Path) -> Path:
        return path.with_stem(f"{path.stem}-{self.index}")


def owner(stream: str, count: int) -> int:
    """Jump consistent hash: one more shard takes an equal share from each, and no other stream moves."""
    key = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:8])
    shard, jump = 0, 0
    while jump < count:
        shard = jump
        key = (key * 2862933555777941757 + 1) % 2**64
        jump = ((shard + 1) << 31) // ((key >> 33) + 1)
    return shard
