"""What it means for two runs to have the same results."""

import numpy as np


def assert_same(result, expected):
    """Every variable: numbers to 1e-9 of themselves, or to 1e-12 of the largest where they cancel."""
    assert set(result.variables) == set(expected.variables)
    assert_holds(result, expected)
    assert result.findings == expected.findings


def assert_holds(result, expected):
    for name, variable in expected.variables.items():
        values, wanted = result[name].values, variable.values
        assert result[name].dims == variable.dims, name
        if wanted.dtype.kind in "fc":
            largest = abs(wanted[np.isfinite(wanted)]).max(initial=0)
            np.testing.assert_allclose(values, wanted, rtol=1e-9, atol=1e-12 * largest, err_msg=name)
        else:
            np.testing.assert_array_equal(values, wanted, err_msg=name)
