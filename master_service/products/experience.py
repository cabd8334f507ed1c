"""What the master has learnt about products with one coding. None of it needs to be stored."""

from collections.abc import Sequence

import numpy as np

from csec.coding.decode import Decoder
from master_service.cluster.holding import Holding
from master_service.products.product import Product
from master_service.scheduling.speeds import Profile

_DECODER_ENTRIES = 1 << 18  # in all the cached inverses of one coding
_MOST_DECODERS = 1024
_FIRST_LATENCY_SECONDS = 1e-3


class Experience:
    def __init__(self) -> None:
        self._decoders: dict[tuple[int, ...], Decoder] = {}
        self._profiles: dict[tuple[str, int], Profile] = {}

    def decoder(self, holdings: Sequence[Holding]) -> Decoder:
        key = tuple(holding.fingerprint for holding in holdings)
        decoder = self._decoders.get(key)
        if decoder is None:
            if len(self._decoders) > min(_MOST_DECODERS, _DECODER_ENTRIES // len(key) ** 2):
                del self._decoders[next(iter(self._decoders))]
            decoder = Decoder.of(np.array([holding.coefficients for holding in holdings]))
            self._decoders[key] = decoder
        return decoder

    def profile(self, product: Product) -> Profile:
        """Blocks within a factor of two in width share a profile."""
        width = product.operand.shape[1]
        key = (product.operation, width.bit_length())
        if key not in self._profiles:
            # Too high a first guess at the cost only makes the first deadlines generous.
            cost = max(1, width / 4) * (4 if product.coded.matrix.dimensions.sparse else 1)
            self._profiles[key] = Profile(_FIRST_LATENCY_SECONDS, cost)
        return self._profiles[key]
