import numpy as np
import pytest

from harmmc import Bus, InputError, load_study
from harmmc.assessment.limits import current_limits, limit_assumptions, voltage_limits

NONE = np.nan
IEC_MV = {2: 1.8, 3: 4, 4: 1, 5: 5, 6: 0.5, 7: 4, 8: 0.5, 9: 1.2, 10: 0.47, 11: 3, 13: 2.5, 15: 0.3}
IEC_HV = {2: 1.4, 3: 2, 4: 0.8, 5: 2, 6: 0.4, 7: 2, 8: 0.4, 9: 1, 10: 0.35, 11: 1.5, 13: 1.5, 15: 0.3}


@pytest.mark.parametrize(
    ("standard", "voltages_kv", "by_order", "total"),
    [
        ("ons-individual", [13.2], {5: NONE}, NONE),
        ("ons-individual", [13.8, 68], {2: 0.6, 3: 1.5, 25: 1.5, 26: 0.6, 27: 0.7, 49: 0.7}, 3),
        ("ons-individual", [69, 500], {2: 0.3, 3: 0.6, 25: 0.6, 26: 0.3, 27: 0.4}, 1.5),
        ("ons-global", [0.4, 68], {2: 2, 3: 5, 6: 2, 7: 5, 8: 1, 9: 3, 13: 3, 15: 2, 25: 2, 27: 1}, 6),
        ("ons-global", [69], {2: 1, 3: 2, 6: 1, 7: 2, 8: 0.5, 9: 1.5, 13: 1.5, 15: 1, 25: 1, 27: 0.5}, 3),
        ("ieee519", [0.48, 1], {2: 5, 49: 5}, 8),
        ("ieee519", [1.1, 69], {2: 3, 49: 3}, 5),
        ("ieee519", [70, 161], {5: 1.5}, 2.5),
        ("ieee519", [162, 765], {5: 1}, 1.5),
        ("iec61000-3-6", [0.4], {5: NONE}, NONE),
        ("iec61000-3-6", [1.1, 35], IEC_MV | {17: 1.7, 19: 1.5, 21: 0.2, 45: 0.2, 50: 0.27, 53: NONE}, 6.5),
        ("iec61000-3-6", [36, 400], IEC_HV | {17: 1.2, 25: 0.816, 21: 0.2, 38: 0.21, 50: 0.198}, 3),
        ("ieee519", [None], {5: NONE}, NONE),
    ],
)
def test_voltage_limits_of_the_standards(standard, voltages_kv, by_order, total):
    for kv in voltages_kv:
        found = voltage_limits(standard, Bus(name="a", kv=kv), by_order)
        np.testing.assert_allclose(np.r_[found], [*by_order.values(), total])


@pytest.mark.parametrize(
    ("kv", "ratios", "row"),
    [
        (69, [1, 19.9], [4, 2, 1.5, 0.6, 0.3, 5]),
        (0.4, [20, 49], [7, 3.5, 2.5, 1, 0.5, 8]),
        (13.8, [50, 99], [10, 4.5, 4, 1.5, 0.7, 12]),
        (13.8, [100, 1000], [12, 5.5, 5, 2, 1, 15]),
        (13.8, [1001], [15, 7, 6, 2.5, 1.4, 20]),
        (70, [10], [2, 1, 0.75, 0.3, 0.15, 2.5]),
        (161, [60], [5, 2.25, 2, 0.75, 0.35, 6]),
        (230, [24], [1, 0.5, 0.38, 0.15, 0.1, 1.5]),
        (230, [25, 49], [2, 1, 0.75, 0.3, 0.15, 2.5]),
        (230, [50, 5000], [3, 1.5, 1.15, 0.45, 0.22, 3.75]),
    ],
)
def test_current_limits_at_both_ends_of_each_band(kv, ratios, row):
    for ratio in ratios:
        for orders in ([3, 11, 17, 23, 35], [9, 15, 21, 33, 49]):
            np.testing.assert_allclose(np.r_[current_limits(kv, ratio, orders)], row)


def test_the_editions_differ_at_even_orders():
    orders = [2, 6, 8, 12, 50, 51]
    np.testing.assert_allclose(current_limits(13.8, 10, orders, 2014)[0], [1, 1, 1, 0.5, 0.075, NONE])
    np.testing.assert_allclose(current_limits(13.8, 10, orders, 2022)[0], [2, 2, 4, 2, 0.3, NONE])


def limits_of(value):
    sections = {"bus": [{"name": "a"}], "grid": [{"bus": "a", "x_pu": 0.1}], "observe": {"limits": value}}
    return load_study(sections).observe.limits


OWN = [
    {"below_kv": 69, "individual_pct": 3, "even_pct": 1, "order_pct": {"5": 4.5}, "total_pct": 5},
    {"from_kv": 69, "below_kv": 200, "odd_pct": 1.5},
]
OWN_CSV = "order,limit_pct,from_kv,below_kv\nall,3,,69\neven,1,,69\n5,4.5,,69\nTHD,5,,69\nodd,1.5,69,200\n"


def test_the_users_tables_take_the_most_specific_limit():
    limits = limits_of(OWN)
    for kv, expected in {13.8: [1, 4.5, 3, 5], 69: [NONE, 1.5, 1.5, NONE], 200: [NONE] * 4}.items():
        np.testing.assert_array_equal(
            np.r_[voltage_limits(limits, Bus(name="a", kv=kv), [4, 5, 7])], expected
        )


def test_a_table_for_all_voltages_judges_a_bus_with_none():
    assert voltage_limits(limits_of({"total_pct": 4}), Bus(name="a"), [5])[1] == 4


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(OWN_CSV, "utf-8"), (OWN_CSV.replace(",", ";").replace(".", ",").upper(), "utf-16")],
)
def test_a_csv_file_gives_the_same_tables(tmp_path, text, encoding):
    (tmp_path / "limits.csv").write_text(text, encoding)
    assert limits_of(str(tmp_path / "limits.csv")) == limits_of(OWN)


def test_a_standard_may_be_spelt_as_it_is_printed():
    assert [limits_of(name) for name in ("IEEE 519", "ONS global")] == ["ieee519", "ons-global"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("ieee159", "ieee519"),
        ({}, "holds no limit"),
        ({"order_pct": {"4.5": 1}}, "whole orders"),
        ({"total_pct": 3, "from_kv": 69, "below_kv": 13}, "from_kv at or above"),
        ([{"total_pct": 3}, {"total_pct": 2, "from_kv": 69}], "overlap"),
        (["ieee519", "ons-global"], "one standard"),
    ],
)
def test_bad_limits_are_refused(value, message):
    with pytest.raises(InputError, match=message):
        limits_of(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("order,limit_pct\n5,3\n5,2\n", "given twice"),
        ("order,limit_pct\nfifth,3\n", "fifth"),
        ("order,limit_pct\n5,-3\n", "positive"),
        ("order,limit_pct,from_v\n5,3,1\n", "from_kv"),
    ],
)
def test_a_bad_file_of_limits_is_refused(tmp_path, text, message):
    (tmp_path / "limits.csv").write_text(text)
    with pytest.raises(InputError, match=rf"limits\.csv.*{message}"):
        limits_of(str(tmp_path / "limits.csv"))


def test_buses_that_no_limit_covers_are_named():
    buses = [Bus(name="low", kv=0.4), Bus(name="blank"), Bus(name="high", kv=138)]
    _, no_kv, outside = limit_assumptions("ons-individual", buses)
    assert no_kv.endswith("bus blank.")
    assert outside.endswith("bus low (0.4 kV).")
