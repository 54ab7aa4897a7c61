"""Random streams, keyed by seed, replicate and process, and never by worker, batch or scenario."""

import zlib
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

SEED_OF_FIT = ContextVar("SEED_OF_FIT", default=1)  # for an estimator in another language


@dataclass(frozen=True)
class Streams:
    """`streams["recruitment"]` is that process's own generator, so draws in one leave the others alone."""

    seed: int
    replicate: int = 0
    _generators: dict[str, np.random.Generator] = field(default_factory=dict, repr=False, compare=False)

    def __getitem__(self, process: str) -> np.random.Generator:
        if process not in self._generators:
            key = (self.replicate, zlib.crc32(process.encode()))
            self._generators[process] = np.random.default_rng(
                np.random.SeedSequence(self.seed, spawn_key=key)
            )
        return self._generators[process]
