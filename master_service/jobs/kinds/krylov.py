"""Extreme eigenpairs, by block Krylov–Schur: the core of `eigs` and `svd`.

This is the method of ARPACK, on a block of k vectors. ARPACK itself shows nothing until it has
converged, so a job would have no progress, no checkpoint and no answer at its limit. A block also
costs the cluster one step, as a vector does, and finds every copy of a repeated eigenvalue.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from csec.common.arrays import Array
from master_service.jobs.kinds.algebra import Times, double, lengths, norm, with_rounding
from master_service.jobs.kinds.convergence import Convergence
from master_service.jobs.kinds.spectra import Pairs, decompose, ranked


def basis_size(size: int, k: int) -> int:
    return min(size, 5 * k + 40)


@dataclass(frozen=True)
class Search:
    """A search for k eigenpairs of the matrix that `times` multiplies by."""

    times: Times
    k: int
    which: str
    hermitian: bool
    convergence: Convergence
    checkpoint: Array | None = None
    """The block to resume from, if that is not this search's own."""

    def pairs(self, start: Array) -> Pairs:
        """Return the pairs, or the best estimates at the iteration limit.

        An eigenvalue far below the largest drowns in the rounding of the search for that one. So
        for a Hermitian matrix it goes in stages, each with the earlier vectors projected out.
        """
        values, found = np.empty(0), start[:, :0]
        while True:
            pairs, count = self._stage(found, _outside(found, start[:, len(values) :]))
            count = count if self.convergence.remaining else len(pairs.values)
            if count == self.k:
                return pairs
            vectors = pairs.vectors[:, :count]
            if (
                count < len(pairs.values)
                and abs(pairs.values[-1]) < self.convergence.eps * pairs.norm
            ):
                # A product shrinks their parts along far smaller values, to below its own rounding.
                vectors = double(self.times(vectors)) / pairs.values[:count]
            values = np.append(values, pairs.values[:count])
            found = _orthonormal(np.hstack([found, vectors]))
            if len(values) == self.k:
                order = ranked(values, self.which)
                return Pairs(values[order], found[:, order], np.ones(self.k), abs(values).max())

    def _stage(self, found: Array, start: Array) -> tuple[Pairs, int]:
        """Search outside `found`. Return estimates of the rest, and how many are not dwarfed."""

        def deflated(block: Array) -> Array:
            return _outside(found, double(self.times(_outside(found, block))))

        def state() -> dict[str, Array]:
            if self.checkpoint is not None:
                return {"block": self.checkpoint}
            return {"block": np.hstack([found, space.leading(k)])}

        convergence, k = self.convergence, self.k - found.shape[1]
        tol, eps, rounding, dwarfed = convergence.tol, convergence.eps, 0.0, 0.0
        if self.hermitian and self.which == "LM":
            dwarfed = 1e-4 if convergence.is_double else 1e-2
        if found.size:  # What is left may be nothing but rounding, which would never converge.
            rounding = 3 * lengths(with_rounding(deflated, _orthonormal(start))[1]).max()
        space = _Space(deflated if found.size else self.times, start, self.which, self.hermitian)
        while True:
            space.grow()
            values, weights, conditions, scale = decompose(
                space.projected, self.which, self.hermitian
            )
            values, weights, conditions = values[:k], weights[:, :k], conditions[:k]
            sizes = abs(values) / (scale or 1)
            count = int((sizes >= dwarfed * sizes[0]).sum())
            errors = np.linalg.norm(space.coupling @ weights / (scale or 1), axis=0)[:count]
            # Each value is held to its own size, so that the smaller ones have their digits too.
            enough = tol * sizes[:count] / conditions[:count] / 2
            if count < k:  # The square of a vector's error stays behind in the next stage.
                enough = np.minimum(enough, np.sqrt(tol * sizes[-1]))
            enough = np.maximum(enough, max(eps / 2, rounding / (scale or 1)))
            shown = errors / np.maximum(sizes[:count], min(eps / (tol or 1), 1))
            convergence.advance(min(float(shown.max()), 1), state)
            if (errors <= enough).all() or not convergence.remaining:
                return Pairs(values, space.basis @ weights, conditions, scale), count


class _Space:
    """Orthonormal columns [V, P] with A V = V H + P B.

    V is the `basis`, H is `projected`, B is the `coupling`, and P is the block to multiply next.
    An eigenpair (λ, y) of H gives the estimate (λ, V y), whose residual is ‖B y‖.
    """

    def __init__(self, times: Times, start: Array, which: str, hermitian: bool) -> None:
        self._times, self._which, self._hermitian = times, which, hermitian
        self._random = np.random.default_rng(0)
        size, dtype = len(start), start.dtype
        # The columns in use: V ends at `_done`, and P at `_end`.
        self._done, self._end = 0, start.shape[1]
        room = basis_size(size, self._end)
        self._columns = np.empty((size, room), dtype, order="F")
        self._columns[:, : self._end] = _orthonormal(start)
        self._factors = np.zeros((room, room), dtype)

    @property
    def basis(self) -> Array:
        return self._columns[:, : self._done]

    @property
    def projected(self) -> Array:
        return self._factors[: self._done, : self._done]

    @property
    def coupling(self) -> Array:
        return self._factors[self._done : self._end, : self._done]

    def leading(self, count: int) -> Array:
        """Return orthonormal columns that span the best `count` estimates."""
        return np.asarray(self.basis @ self._invariant(count))

    def grow(self) -> None:
        """Multiply P, which joins V. What is new in the product becomes the next P."""
        size, room = self._columns.shape
        if room < min(size, 2 * self._end - self._done):
            self._shrink(room // 2)
        block = slice(self._done, self._end)
        image = double(self._times(self._columns[:, block]))
        self._done = self._end
        overlap = _inner(self.basis, image)
        fresh = self._new_directions(image - self.basis @ overlap, norm(image))
        self._end += fresh.shape[1]
        self._columns[:, self._done : self._end] = fresh
        if self._hermitian:
            # Symmetry gives these exactly. Measured, they would carry the product's rounding.
            overlap[: block.start] = self._factors[block, : block.start].conj().T
            overlap[block] = (overlap[block] + overlap[block].conj().T) / 2
        self._factors[: self._end, block] = np.vstack([overlap, _inner(fresh, image)])

    def _new_directions(self, remainder: Array, scale: float) -> Array:
        """Return orthonormal columns outside V that span the remainder of a product."""
        spare = len(remainder) - self._done
        if spare < remainder.shape[1]:
            return np.linalg.qr(self.basis, mode="complete").Q[:, self._done :]
        fresh, triangle = np.linalg.qr(remainder)
        rounding = np.finfo(float).eps * (scale or 1)
        if abs(triangle.diagonal()).min() <= 100 * rounding:
            # Part of V is invariant. Noise at the level of rounding leads somewhere new.
            noise = self._random.standard_normal(remainder.shape) / np.sqrt(remainder.size)
            fresh = _orthonormal(_outside(self.basis, remainder + rounding * noise))
        return _orthonormal(_outside(self.basis, fresh))

    def _shrink(self, count: int) -> None:
        """Replace V by V Y, where H maps the span of Y into itself: the relation still holds."""
        kept = self._invariant(count)
        factors = np.vstack([_inner(kept, self.projected @ kept), self.coupling @ kept])
        columns = np.hstack([self.basis @ kept, self._columns[:, self._done : self._end]])
        self._end, self._done = factors.shape
        self._columns[:, : self._end] = columns
        self._factors[:] = 0
        self._factors[: self._end, : self._done] = factors

    def _invariant(self, count: int) -> Array:
        """Return Schur vectors of H, for the wanted eigenvalues. A conjugate pair stays whole."""
        if self._hermitian:
            return decompose(self.projected, self._which, hermitian=True).vectors[:, :count]
        triangle, vectors = scipy.linalg.schur(self.projected)
        values = scipy.linalg.rsf2csf(triangle, vectors)[0].diagonal()
        chosen = np.zeros(len(values), bool)
        chosen[ranked(values, self._which)[:count]] = True
        reorder = scipy.linalg.get_lapack_funcs("trsen", [triangle])
        _, vectors, *_, count, _, _, _ = reorder(chosen, triangle, vectors, job="N")
        return np.asarray(vectors[:, :count])


def _inner(left: Array, right: Array) -> Array:
    """Return leftᴴ right, without a conjugated copy of `left`, which is the larger."""
    return np.asarray((right.conj().T @ left).conj().T)


def _outside(basis: Array, block: Array) -> Array:
    """Return the part of a block that is orthogonal to orthonormal columns."""
    return np.asarray(block - basis @ _inner(basis, block))


def _orthonormal(block: Array) -> Array:
    return np.linalg.qr(block).Q
