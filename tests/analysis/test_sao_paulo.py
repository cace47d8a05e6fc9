import numpy as np
import pytest
import sao_paulo
from numpy.testing import assert_allclose
from sao_paulo_flow import FILTER, FILTERS, Flow, blocking_pct, filter_admittance_pu

import harmmc
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import network_of


@pytest.fixture(scope="module")
def network():
    return harmmc.load_network(sao_paulo.FOLDER / "network.toml")


@pytest.fixture(scope="module")
def day():
    return harmmc.load_study(sao_paulo.FOLDER / "day.toml")


@pytest.fixture(scope="module")
def flows():
    return sao_paulo.solve(4096)


def dense_filter_amps(network):
    injected = np.zeros(len(network.buses), complex)
    for position in network.select(["source"]):
        source = network.elements[position]
        injected[network.bus_index(source.bus)] = source.in_service * source.amps[5] * 88 / 345
    voltages = np.linalg.solve(AdmittanceMatrix(network).at(5).toarray(), injected)
    return abs(
        voltages[network.bus_index("Ibiuna 345")] * network.port(network.element(FILTER)).pi(5.0).at_from
    )


def test_geometry_agrees_with_the_published_load_flow_and_reactors(network):
    tower = network.element("Ibiuna-Tijuco Preto 1").overhead
    assert tower.impedance_ohm_per_km(60).imag == pytest.approx(0.31, rel=0.04)
    charging = network.port(network.element("Bandeirantes-Xavantes 1")).charging
    assert 100 * charging.b_pu == pytest.approx(106, abs=0.5)


def test_each_event_of_the_day_changes_one_thing_as_its_label_says(day):
    states = [network_of(day.space, k).elements for k in range(day.space.count)]
    assert len(states) == 25
    for event, before, after in zip(day.event, states[:-1], states[1:], strict=True):
        ((old, new),) = ((a, b) for a, b in zip(before, after, strict=True) if a != b)
        verb = {1: "closes", -1: "opens", 0: "rises"}[new.steps_in_service - old.steps_in_service]
        assert event.label.endswith(f": {new.name} {verb}")


@pytest.mark.parametrize("name", ["day", "sweep"])
def test_the_filter_current_is_that_of_a_dense_solve(flows, name):
    flow = flows[name]
    dense = [dense_filter_amps(network_of(flow.space, k)) for k in range(25)]
    assert_allclose(flow.filter_amps()[:25], dense, rtol=1e-8)


def test_blocking_is_taking_the_source_away(flows):
    flow = flows["day"]
    without = [dense_filter_amps(network_of(flow.space, k).without("source Centro")) for k in range(25)]
    expected = 100 * (1 - np.mean(without) / flow.filter_amps().mean())
    assert sao_paulo.blocking(flows).loc["Centro", "day"] == pytest.approx(expected)


def test_other_filters_need_no_new_solve(flows):
    state = network_of(flows["day"].space, 19)
    other = {"mvar": 45, "quality": 20, "tuned_order": 3.03, "second_tuned_order": 5.05}
    state = state.with_elements({k: state.elements[k].changed(**other) for k in state.select([FILTERS])})
    phasors = flows["day"].with_other_filters(filter_admittance_pu(*np.array([[45], [20], [0.01]])))
    assert abs(phasors[0, :, 19].sum()) == pytest.approx(dense_filter_amps(state))


def test_all_capacitor_states_agree_with_a_separate_calculation(network):
    """Those figures are whole numbers, from a model that switches neither Leste's nor E. de Souza's banks."""
    banks = ["Tijuco Preto", "Ibiuna", "Fornasaro", "Norte", "Bandeirantes", "Centro"]
    smaller = network.without("CAP Souza", "Tijuco Preto-Leste *")
    flow = Flow(harmmc.load_study({"vary": {"switch": [f"CAP {name}" for name in banks]}}, smaller))
    assert flow.space.count == 2112
    assert [flow.filter_amps().min(), flow.filter_amps().max()] == pytest.approx([11, 20], abs=1)
    assert blocking_pct(flow.filter_phasors_amps())[:4] == pytest.approx([28, 22, 28, 11], abs=1)
    assert sao_paulo.amplification({"all": flow}).loc["Centro-CTR 1", "all, most"] == pytest.approx(
        1.5, abs=0.1
    )


def test_the_published_equivalent_passes_the_fifth_between_one_and_two_banks():
    table = sao_paulo.resonance()
    by_hand = (1 / (0.01504 * 2 * table.index.to_numpy())) ** 0.5
    assert_allclose(table["0.127 + j1.504 % alone", "order"], by_hand, atol=0.01)
    assert table["whole network", "order"][5] > 5 > table["whole network", "order"][6]


def test_the_remarks_of_the_script_hold(flows):
    assert (sao_paulo.filter_current(flows)["most, % of rating"] < 60).all()
    amplification = sao_paulo.amplification(flows)
    assert (amplification["sweep, most"] > amplification["published, most"]).tolist() == [True, True, False]
    assert (amplification["day, most"] < amplification["published, most"]).all()
    falls = sao_paulo.blocking(flows)["day"]
    assert falls["Norte"] > falls["Bandeirantes"] > falls["Centro"] > falls["Miguel Reale"]
    into_ibiuna = ["Guarulhos-Ibiuna 1", "Interlagos-Ibiuna 1", "Ibiuna-Tijuco Preto 1"]
    correlation = sao_paulo.correlation(flows).loc[into_ibiuna]
    assert (correlation["filter, day"] < 0).all()
    assert (correlation["filter, sweep"] > 0.4).tolist() == [True, True, False]


def test_random_angles_make_the_first_place_uncertain(flows):
    places = sao_paulo.first_places(flows["day"], 2000)
    assert_allclose(places[flows["day"].sources].sum(axis=1), 100)
    assert places.loc["±0°", "Bandeirantes"] == 0
    assert 10 < places.loc["±180°", "Bandeirantes"] < 35
    assert places.loc["±180°", "nearest miss, points"] < 15 < places.loc["±0°", "nearest miss, points"]
