"""Hit-and-run along fixed directions, for pieces that are too small for rejection."""

import numpy as np

from fastrank._geometry.boxing import independent_rows
from fastrank._geometry.interior import barrier_rows
from fastrank._geometry.piece import Piece
from fastrank._types import Floats

_MAX_BATCH_ENTRIES = 2**20


class Walk:
    """Each draw is its own chain, started at a random member of a well-mixed pool.

    A step moves to a uniform point of the chord along one direction, which keeps the uniform
    distribution. The directions are the edges of the corner formed by the nearest facets: chords
    along them stay long in any dimension, unlike chords in random directions. The pool has a
    fixed seed and never changes, so a draw depends on the caller's generator alone.
    """

    def __init__(self, piece: Piece) -> None:
        axes = np.eye(piece.dim)
        self._ball = piece.ball
        self._normals = np.vstack([piece.normals, axes, -axes])
        self._offsets = np.concatenate([piece.offsets, np.ones(2 * piece.dim)])
        self._directions = axes  # A polytope's coordinates are already the slacks of such facets.
        if piece.ball:
            slack = piece.offsets - piece.normals @ piece.center
            rows, _ = barrier_rows(piece.normals, slack, piece.center, axes, ball=True)
            edges = np.linalg.inv(rows[independent_rows(rows)]).T
            self._directions = edges / np.linalg.norm(edges, axis=1, keepdims=True)
        self._walls = []  # For each direction: the facets ahead, then those behind.
        for rates in self._directions @ self._normals.T:
            ahead, behind = np.flatnonzero(rates > 1e-15), np.flatnonzero(rates < -1e-15)
            facets = np.concatenate([ahead, behind])
            self._walls.append((facets, rates[facets, None], len(ahead)))

        self._sweeps = int(np.clip(2000 // piece.dim, 4, 25))
        burn_in = int(np.clip(20_000 // piece.dim, 50, 400))
        size = int(np.clip(2**17 // len(self._offsets), 32, 512))
        self._pool = self._run(np.random.default_rng(0), np.tile(piece.center, (size, 1)), burn_in)

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """Return ``n`` points that are close to uniform and independent."""
        points = self._pool[rng.integers(len(self._pool), size=n)]
        batch = _MAX_BATCH_ENTRIES // len(self._offsets)
        for start in range(0, n, batch):
            points[start : start + batch] = self._run(
                rng, points[start : start + batch], self._sweeps
            )
        return points

    def _run(self, rng: np.random.Generator, points: Floats, sweeps: int) -> Floats:
        for _ in range(sweeps):
            slack = np.maximum(self._offsets[:, None] - self._normals @ points.T, 0.0)
            steps = rng.random(points.shape[::-1])
            for j in rng.permutation(len(steps)):
                facets, rates, ahead = self._walls[j]
                distances = slack[facets] / rates
                low, high = distances[ahead:].max(axis=0), distances[:ahead].min(axis=0)
                if self._ball:
                    along = points @ self._directions[j]
                    depth = 1.0 - np.einsum("ij,ij->i", points, points)
                    half = np.sqrt(along**2 + np.maximum(depth, 0.0))
                    low, high = np.maximum(low, -along - half), np.minimum(high, half - along)
                steps[j] = low + steps[j] * (high - low)
                slack[facets] -= rates * steps[j]
                if self._ball:
                    points = points + np.outer(steps[j], self._directions[j])
            if not self._ball:
                points = points + steps.T
        return points
