import numpy as np

from jaxmoea.operators import min_max_scaled


def test_min_max_scaled_takes_numpy_doubles_without_a_warning():
    f = np.array([[1.0, 30.0], [2.0, 10.0], [5.0, 20.0], [9.0, 90.0]])
    scaled = min_max_scaled(f, np.array([True, True, True, False]))
    np.testing.assert_allclose(scaled, [[0, 1], [0.25, 0], [1, 0.5], [0, 0]], atol=1e-6)
