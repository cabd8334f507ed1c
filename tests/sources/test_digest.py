"""The checksum of rows adds up over any split, and notices what changes or moves."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from csec.sources import digest_rows


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("columns", [1, 2, 7])
def test_digests_add_up_over_any_split(form, dtype, columns):
    rng = np.random.default_rng(columns)
    X = form(rng.integers(0, 3, (30_000, columns)).astype(dtype))
    cuts = [0, 0, *np.sort(rng.integers(0, 30_000, 5)), 30_000]
    first = 2**31 - 40_000
    total = sum(digest_rows(first + a, X[a:b]) for a, b in pairwise(cuts))
    assert total % 2**64 == digest_rows(first, X)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
def test_every_change_and_every_move_gives_another_digest(form, dtype):
    X = np.arange(1, 16).reshape(5, 3).astype(dtype)
    variants = [X, -X, X[::-1], X[:, ::-1], X[[1, 0, 2, 3, 4]]]
    for bit in range(8 * X.nbytes):
        variants.append(X.copy())
        variants[-1].reshape(-1).view(np.uint8)[bit // 8] ^= 1 << bit % 8
    if dtype == "c16":
        variants.append(1j * X)
    digests = {digest_rows(0, form(variant)) for variant in variants} | {digest_rows(1, form(X))}
    assert len(digests) == len(variants) + 1
