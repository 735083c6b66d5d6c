import numpy as np
import pytest
from scipy import ndimage

from groundling.risk.field.kernels import _sampled, kernel
from groundling.risk.field.smoothing import _bilinear


def test_a_table_is_interpolated_as_scipy_does_up_to_its_edges():
    random = np.random.default_rng(1)
    table = random.uniform(-40, -10, (30, 20)).astype(np.float32)
    rows = np.append(random.uniform(0, 29, 1000), [0, 0, 29, 29])
    columns = np.append(random.uniform(0, 19, 1000), [0, 19, 0, 19])
    expected = ndimage.map_coordinates(table, [rows, columns], float, order=1)
    np.testing.assert_allclose(_bilinear(table, rows, columns), expected, rtol=0, atol=2e-6)


@pytest.mark.parametrize("turn", [0.0, 0.03, 0.6])
@pytest.mark.parametrize("cell_m", [0.0, 25.0])
def test_a_kernels_terms_add_up_to_it(turn, cell_m):
    footprints = {(4000.0, "square"): 0.7, (900.0, "disc"): 0.3}
    _, values = _sampled(footprints, cell_m, np.exp(1j * turn))
    split = kernel(tuple(footprints.items()), cell_m, np.exp(1j * turn), 0.0)
    whole = sum(np.outer(along, across) for along, across in split.broad + split.fine)
    np.testing.assert_allclose(whole, values, rtol=0, atol=1e-6 * np.linalg.norm(values))
