import numpy as np
import pandas as pd
import pytest
from random_studies import random_sections

import harmmc
from harmmc.report.plots_scan import plot_scan
from harmmc.report.style import image_bytes
from harmmc.sweep import scan as scanning


def network_from(sections):
    return harmmc.load_study(sections).network


@pytest.mark.parametrize(
    "name", ["matpower:case14", "matpower:case_ieee30", "matpower:case118", "case_odd.m"]
)
def test_every_row_of_the_opendss_reference(shared, name):
    table = pd.read_csv(shared / "reference/opendss_impedances.csv", keep_default_na=False)
    assert table.network.nunique() == 4
    network = harmmc.load_network(name if ":" in name else shared / "reference" / name)
    groups = table[table.network == name].groupby(["line_model", "load_model", "without", "bus", "to"])
    assert len(groups)
    for (line_model, load_model, without, bus, to), rows in groups:
        models = {"line_model": line_model, "load_model": load_model}
        result = harmmc.scan(network, bus, to, rows.order, without=without.split(), **models)
        found = result.impedance.sel(order=rows.order.values)
        np.testing.assert_allclose(found, rows.r_pu + 1j * rows.x_pu, rtol=1e-7, err_msg=str(rows.iloc[0]))


def two_voltage_grid(seed):
    rng = np.random.default_rng(seed)

    def near(value):
        return float(value * rng.uniform(0.5, 1.5))

    return {
        "network": {"frequency_hz": (50, 60)[seed % 2], "base_mva": 250},
        "bus": [{"name": name, "kv": 230 if name < "e" else 34.5} for name in "abcdef"],
        "grid": [{"bus": "a", "fault_mva": near(4000), "x_over_r": near(12)}],
        "line": [
            {"from": a, "to": b, "r_ohm": near(4), "x_ohm": near(40), "c_nf": near(800)}
            for a, b in ("ab", "bc", "cd", "da", "ac")
        ]
        + [{"from": "e", "to": "f", "r_ohm": near(0.5), "x_ohm": near(1.5), "c_nf": near(1000)}],
        "transformer": [
            {"from": a, "to": b, "mva": near(60), "r_pct": near(0.5), "x_pct": near(11), "ratio": ratio}
            for a, b, ratio in (("c", "e", 1.05), ("d", "f", 0.975))
        ],
        "capacitor": [{"bus": bus, "step_mvar": near(6), "steps": 2} for bus in "bf"],
        "reactor": [{"bus": "d", "step_mvar": near(30)}],
        "machine": [{"bus": "e", "mva": near(20), "x_pu": near(0.2)}],
        "load": [{"bus": bus, "mw": near(25), "mvar": near(8)} for bus in "bef"],
    }


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("line_model", ["pi", "distributed"])
@pytest.mark.parametrize("load_model", ["parallel", "series", "none"])
def test_ohms_match_opendss_live(seed, line_model, load_model):
    pytest.importorskip("opendssdirect")
    from opendss_circuit import impedance_ohm

    sections, orders = two_voltage_grid(seed), [2, 4.5, 5, 7, 11, 13.3, 25, 49]
    for bus, to in ("ff", "bb", "fb"):
        result = harmmc.scan(
            network_from(sections), bus, to, orders, load_model=load_model, line_model=line_model
        )
        expected = impedance_ohm(sections, bus, to, orders, load_model, line_model)
        np.testing.assert_allclose(result.impedance_ohm, expected, rtol=1e-7)


def test_the_batched_path_agrees_with_the_host(monkeypatch):
    network = network_from(random_sections(3))
    host = harmmc.scan(network, 5, 2, "2:30:0.05")
    monkeypatch.setattr(scanning, "_BATCHED_FROM", 0)
    monkeypatch.setattr(scanning.ImpedanceCurve, "_one_by_one", None)
    batched = harmmc.scan(network, 5, 2, "2:30:0.05")
    assert host.sizes["resonance"] > 1
    np.testing.assert_allclose(batched.impedance, host.impedance, rtol=1e-9)
    np.testing.assert_allclose(batched.resonance_order, host.resonance_order, rtol=1e-7)


def tank(peak_order, conductance_pu):
    """0.1 pu of inductance in parallel with a bank and a resistor: the peak is 1/G, at exactly that order."""
    return {
        "bus": [{"name": "A $1$", "kv": 20}],
        "grid": [{"bus": "A $1$", "r_pu": 0, "x_pu": 0.1}],
        "capacitor": [{"bus": "A $1$", "step_mvar": 1000 / peak_order**2}],
        "resistor": [{"bus": "A $1$", "step_mw": 100 * conductance_pu}],
    }


@pytest.mark.parametrize("conductance_pu", [0.3, 0.01, 1e-3])
@pytest.mark.parametrize("peak_order", [4.73, 7.0, 11.349])
def test_a_parallel_resonance_is_refined_to_its_closed_form(peak_order, conductance_pu):
    result = harmmc.scan(network_from(tank(peak_order, conductance_pu)), "a $1$", orders="2:15:0.1")
    assert result.resonance_kind.values.tolist() == ["parallel"]
    assert result.resonance_order.item() == pytest.approx(peak_order, abs=1e-5)
    assert result.resonance_impedance_pu.item() == pytest.approx(1 / conductance_pu, rel=1e-5)
    at_fundamental = 1 / abs(conductance_pu + 1j * (10 / peak_order**2 - 10))
    expected = 1 / conductance_pu / (peak_order * at_fundamental)
    assert result.resonance_amplification.item() == pytest.approx(expected, rel=1e-5)


def test_a_filter_gives_a_dip_at_its_tuning_and_a_peak_below():
    sections = {
        "bus": [{"name": 1, "kv": 20}],
        "grid": [{"bus": 1, "r_pu": 0, "x_pu": 0.1}],
        "filter": [{"bus": 1, "mvar": 10, "tuned_order": 4.83, "quality": 5000}],
    }
    x_c = 10 / (1 - 1 / 4.83**2)
    x_l = x_c / 4.83**2
    result = harmmc.scan(network_from(sections), 1)
    assert result.resonance_kind.values.tolist() == ["parallel", "series"]
    np.testing.assert_allclose(result.resonance_order, [(x_c / (x_l + 0.1)) ** 0.5, 4.83], atol=1e-4)
    assert result.resonance_impedance_pu[1] == pytest.approx(4.83 * x_l / 5000, rel=1e-2)


def test_the_csv_has_full_precision_and_ohms(tmp_path):
    result = harmmc.scan(network_from(tank(5.2, 0.1)), "A $1$", orders="2,3,4.5", csv=tmp_path / "z.csv")
    table = pd.read_csv(tmp_path / "z.csv", float_precision="round_trip")
    assert table.order.tolist() == [2, 3, 4.5]
    np.testing.assert_array_equal(table.r_pu + 1j * table.x_pu, result.impedance)
    np.testing.assert_allclose(table.x_ohm, 4 * table.x_pu)
    assert any("narrow resonances may be missed" in line for line in result.assumptions)


def test_the_plot_names_the_peak_and_keeps_names_as_text():
    figure = plot_scan(harmmc.scan(network_from(tank(4.73, 0.01)), "A $1$", orders="2:9:0.1"))
    assert figure.axes[0].lines[0].get_ydata().max() == pytest.approx(400, rel=1e-4)
    svg = image_bytes(figure, "svg").decode()
    assert all(text in svg for text in ("at bus A $1$", ">4.73<", "|Z| (Ω)"))


def test_a_study_is_scanned_as_given_and_says_so():
    study = harmmc.load_study(random_sections(0) | {"vary": {"load_level": 0.2}})
    result = harmmc.scan(study, 1, orders=5, without="1-0-1")
    assert "no [vary]" in result.assumptions[-1]
    assert "Taken out of service: 1-0-1, R." in result.assumptions


@pytest.mark.parametrize(
    ("orders", "told"), [("5", 1), ("2:5:0.1", 1), ("5.1:9:0.1", 1), ("2:5.2:0.1", 0), ("2", 0)]
)
def test_a_scan_that_ends_on_a_resonance_says_so(orders, told):
    """The bank resonates at √(200 / 7.9) = 5.03."""
    sections = {
        "bus": [{"name": 1}],
        "grid": [{"bus": 1, "fault_mva": 200}],
        "capacitor": [{"bus": 1, "step_mvar": 7.9}],
    }
    result = harmmc.scan(network_from(sections), 1, orders=orders)
    assert sum(line.startswith("The scan ends at order") for line in result.assumptions) == told
