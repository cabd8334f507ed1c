"""What the master has learnt about products with one matrix. None of it needs to be stored."""

from collections.abc import Sequence

import numpy as np

from csec.coding.decode import Decoder
from master_service.cluster.link import Holding
from master_service.products.arithmetic import Product
from master_service.scheduling.speeds import Profile

_DECODER_ENTRIES = 1 << 18  # in all the cached inverses of one matrix
_MOST_DECODERS = 1024


class Experience:
    def __init__(self) -> None:
        self._decoders: dict[tuple[int, ...], Decoder] = {}
        self._profiles: dict[tuple[str, int], Profile] = {}
        self.slack: dict[str, float] = {}
        """By operation: how far past its tolerance a product has been seen to be, and be right."""

    def decoder(self, holdings: Sequence[Holding]) -> Decoder:
        slots = tuple(holding.slot for holding in holdings)
        decoder = self._decoders.get(slots)
        if decoder is None:
            if len(self._decoders) > min(_MOST_DECODERS, _DECODER_ENTRIES // len(slots) ** 2):
                del self._decoders[next(iter(self._decoders))]
            decoder = Decoder.of(np.array([holding.coefficients for holding in holdings]))
            self._decoders[slots] = decoder
        return decoder

    def profile(self, product: Product, first_latency_s: float) -> Profile:
        """Blocks within a factor of two in width share a profile."""
        width = product.operand.shape[1]
        key = (product.operation, width.bit_length())
        if key not in self._profiles:
            # Too high a first guess at the cost only makes the first deadlines generous.
            cost = max(1, width / 4) * (4 if product.matrix.dimensions.sparse else 1)
            self._profiles[key] = Profile(first_latency_s, cost)
        return self._profiles[key]
