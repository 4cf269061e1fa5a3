import numpy as np
import pytest

from fastrank._numerics.algebra import eigenpairs, product


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 0, 2), (4, 7, 12), (9, 5, 13), (30, 41, 27)])
def test_product(shape):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=shape[:2]), rng.normal(size=shape[:0:-1]).T
    assert product(left, right) == pytest.approx(left @ right)


@pytest.mark.parametrize("size", [1, 2, 3, 5, 17, 100])
@pytest.mark.parametrize("spectrum", ["mixed", "graded", "repeated", "zero"])
def test_eigenpairs(size, spectrum):
    rng = np.random.default_rng(size)
    wanted = {
        "mixed": rng.normal(size=size),
        "graded": np.geomspace(1, 1e-18, size),
        "repeated": np.arange(size) % 2.0,
        "zero": np.zeros(size),
    }[spectrum]
    turn = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix = turn * wanted @ turn.T
    values, vectors = eigenpairs(1e100 * matrix)
    assert np.sort(values) / 1e100 == pytest.approx(np.sort(wanted), abs=1e-13)
    assert vectors @ vectors.T == pytest.approx(np.eye(size), abs=1e-13)
    assert vectors.T * values @ vectors / 1e100 == pytest.approx(matrix, abs=1e-13)


def test_a_matrix_that_is_not_finite_counts_as_zero():
    values, vectors = eigenpairs(np.array([[1, np.nan], [np.nan, 1]]))
    assert not values.any()
    assert np.array_equal(vectors, np.eye(2))
