import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from statsmodels.nonparametric.kernel_regression import KernelReg
from threadpoolctl import threadpool_limits

from archmx.engines.smoother import smooth, smooth_at


def data(n, r=3):
    rng = np.random.default_rng(n)
    return rng.standard_normal((n, r)), rng.chisquare(1, (n, 2))


@pytest.mark.parametrize(("n", "tolerance"), [(700, 1e-10), (2300, 2e-5)])
def test_equals_kernel_reg_in_double_and_single_precision(n, tolerance):
    points, columns = data(n)
    ours, rows = smooth(points / 0.4, columns), slice(None, None, 23)
    for j in range(2):
        peer = KernelReg(columns[:, j], points, "ccc", reg_type="lc", bw=[0.4] * 3, rng=0)
        expected = peer.fit(points[rows])[0]
        np.testing.assert_allclose(ours[rows, j], expected, rtol=tolerance)
        at_new = smooth_at(points[rows], points, columns[:, j], np.full(3, 0.4))
        np.testing.assert_allclose(at_new, expected)


def test_leave_one_out_zeroes_the_diagonal():
    points, columns = data(400)
    weights = np.exp(-cdist(points, points, "sqeuclidean") / 2) - np.eye(400)
    expected = weights @ columns / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(smooth(points, columns, leave_one_out=True), expected)


@pytest.mark.parametrize("distance", [50.0, 1e5])
def test_an_isolated_point_gets_a_finite_answer(distance):
    points, columns = data(2100)
    points[0] = distance
    np.testing.assert_allclose(smooth(points, columns)[0], columns[0], rtol=1e-6)
    assert np.isfinite(smooth(points, columns, leave_one_out=True)).all()
    far = smooth_at(points[:1] * 100, points, columns[:, 0], np.ones(points.shape[1]))
    assert far == pytest.approx(columns[0, 0])


def test_holds_no_square_matrix_and_ignores_the_number_of_cores():
    points, columns = data(6000)
    tracemalloc.start()
    with threadpool_limits(2):
        parallel = smooth(points, columns)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 / 4  # a sixteenth of the matrix in single precision
    with threadpool_limits(1):
        np.testing.assert_array_equal(smooth(points, columns), parallel)
