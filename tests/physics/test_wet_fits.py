import numpy as np
import pytest
from builders import MM_PER_HOUR, columns

from xscav.physics.below_cloud import field_fits, wang2014
from xscav.physics.below_cloud.wang2014 import RAIN, SNOW

# Table 9, "This work": (sizes in µm, range of A, range of B). These are the data behind the fit, so allow 30 %.
TABLE_9 = [
    (RAIN, (0.001, 0.01), (6.16e-6, 1.17e-4), (0.64, 0.67)),
    (RAIN, (0.01, 2), (3.83e-7, 6.16e-6), (0.67, 0.72)),
    (RAIN, (3, 100), (6.75e-5, 6.89e-4), (0.82, 0.91)),
    (SNOW, (0.001, 0.01), (6.84e-5, 1.80e-3), (0.66, 0.77)),
    (SNOW, (0.01, 2), (4.94e-6, 1.19e-4), (0.53, 0.66)),
    (SNOW, (2, 3), (1.19e-4, 5.13e-4), (0.58, 0.61)),
    (SNOW, (3, 100), (5.13e-4, 5.50e-3), (0.61, 0.86)),
]


def field_fit(fit, diameter, rate, humidity=0.0):
    cell = field_fits.humidity_terms(rate, humidity, fit)
    return field_fits.coefficient(field_fits.size_terms(diameter, None, fit), cell, fit)


@pytest.mark.parametrize(("fit", "sizes", "a", "b"), TABLE_9)
def test_table_9_ranges(fit, sizes, a, b):
    diameter = np.geomspace(*sizes, 200) * 1e-6
    prefactor, exponent = np.exp(wang2014.log_prefactor(diameter, fit)), wang2014.exponent(diameter, fit)
    assert (prefactor.min(), prefactor.max()) == pytest.approx(a, rel=0.3)
    assert (exponent.min(), exponent.max()) == pytest.approx(b, abs=0.06)


def test_table_9_snow_exponent_at_100_um():
    assert wang2014.exponent(100e-6, SNOW) == pytest.approx(0.86, abs=0.005)


def test_corrected_snow_exponent_is_continuous_at_the_break():
    assert wang2014.exponent(1.4401e-6, SNOW) == pytest.approx(wang2014.exponent(1.44e-6, SNOW), abs=0.01)


def test_section_4_2_ratio_of_snow_to_rain():
    diameter, rate = np.geomspace(1e-9, 1e-4, 501), np.geomspace(0.01, 10, 7)[:, None] * MM_PER_HOUR
    ratio = wang2014.coefficient(diameter, rate, SNOW) / wang2014.coefficient(diameter, rate, RAIN)
    assert 2.5 < ratio.min() < 3.5
    assert 200 < ratio.max() < 300
    assert diameter[ratio.argmax(axis=1)] == pytest.approx(2e-6, rel=0.05)
    assert diameter[ratio[0].argmin()] == pytest.approx(100e-6)
    assert diameter[ratio[-1].argmin()] == pytest.approx(4e-6, rel=0.15)


def test_paramonov_minimum_is_at_0_158_um():
    diameter = np.geomspace(1e-8, 1e-6, 2001)
    values = field_fit(field_fits.PARAMONOV_2011, diameter, MM_PER_HOUR, 0.935)
    assert diameter[values.argmin()] == pytest.approx(0.158e-6, rel=0.01)


def test_paramonov_is_never_negative():
    assert field_fit(field_fits.PARAMONOV_2011, 0.158e-6, MM_PER_HOUR, 0.5) == 0


@pytest.mark.parametrize(("name", "fit"), [("laakso", field_fits.LAAKSO_2003), ("kyro", field_fits.KYRO_2009)])
def test_field_fits_match_flexpart_where_it_extrapolates_too(shared, name, fit):
    table = columns(shared / "reference/wet_flexpart.csv")
    found = field_fit(fit, np.minimum(table["d_um"], 10) * 1e-6, table["precip_mm_h"] * MM_PER_HOUR)
    np.testing.assert_allclose(found, table[name], rtol=0.005)
