import numpy as np
from scipy import ndimage

from groundling.risk.field.smoothing import _bilinear


def test_a_table_is_interpolated_as_scipy_does_up_to_its_edges():
    random = np.random.default_rng(1)
    table = random.uniform(-40, -10, (30, 20)).astype(np.float32)
    rows = np.append(random.uniform(0, 29, 1000), [0, 0, 29, 29])
    columns = np.append(random.uniform(0, 19, 1000), [0, 19, 0, 19])
    expected = ndimage.map_coordinates(table, [rows, columns], float, order=1)
    np.testing.assert_allclose(_bilinear(table, rows, columns), expected, rtol=0, atol=2e-6)
