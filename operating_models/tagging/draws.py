"""Random numbers that belong to a fish.

A draw is a hash (SplitMix64) of the fish's key, the process and the replicate's stream. So a fish meets
the same luck however many others are released and however long they are followed, and two programmes can be
compared in pairs. NumPy's generators cannot give chosen elements of a sequence without making them all.
"""

import hashlib
from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from simtest.contracts.streams import Streams

from ..arrays import Floats, Ints, Keys

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def keys_of(names: Iterable[str]) -> Keys:
    digests = b"".join(hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    return np.frombuffer(digests, dtype="<u8").astype(np.uint64)


def subkeys(keys: Keys, index: Ints | int) -> Keys:
    """The key of part `index` of each key: a fish of a release, or a month of a fish."""
    return _mixed(keys + (np.atleast_1d(index).astype(np.uint64) + np.uint64(1)) * _GOLDEN)


def _mixed(bits: Keys) -> Keys:
    bits ^= bits >> np.uint64(30)
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


class Draws:
    """The same process and key always give the same number within a replicate."""

    def __init__(self, streams: Streams) -> None:
        self._seed = streams["tagged fish"].bytes(16)

    def uniform(self, process: str, keys: Keys) -> Floats:
        """Strictly between 0 and 1."""
        salt = hashlib.blake2b(process.encode(), digest_size=8, key=self._seed).digest()
        bits = _mixed(keys + np.uint64(int.from_bytes(salt)))
        bits >>= np.uint64(12)
        return (bits.view(np.int64) + 0.5) * 2.0**-52

    def exponential(self, process: str, keys: Keys) -> Floats:
        return -np.log(self.uniform(process, keys))

    def normal(self, process: str, keys: Keys) -> Floats:
        return ndtri(self.uniform(process, keys))

    def choice(self, process: str, keys: Keys, chances: Floats) -> Ints:
        """An index into the last axis of `chances`, or one past it with whatever chance they lack of one."""
        bounds = np.cumsum(chances, axis=-1) * (1 + 1e-12)
        return (self.uniform(process, keys)[:, None] > bounds).sum(axis=1)
