import numpy as np
import pytest
from formats.case_samples import dense_y, note, read_changed, z_matrix

from harmmc.errors import InputError
from harmmc.network.topology import Graph


@pytest.fixture
def changed(tmp_path):
    return lambda *changes: read_changed(tmp_path, ".pwf", *changes)


def then(*lines):
    return "EXLF NEWT", "\n".join([*lines, "99999"])


def test_buses(changed):
    network = changed()
    assert (network.bus("são joão-230").kv, network.bus(3).v_pu, network.bus(1).kv) == (230, 0.99, None)
    assert (network.element("load-3").mw, network.element("shunt-3").step_mvar) == (40.5, 10)
    assert (network.element("load-5-2").mw, network.element("load-5-2").mvar) == (8, 3)
    assert not network.element("load-9").in_service
    assert not network.element("5-9-1").in_service


def test_branches_are_in_per_cent_and_mvar_with_implied_decimals(changed):
    network = changed(("BASE   100.", "BASE   200."))
    assert network.settings.base_mva == 200
    for name in ("2-3-1", "2-3-2"):
        line = network.element(name)
        assert (line.r_pu, line.x_pu, line.b_pu, line.ratio) == (0.01, 0.08, 0.08, None)
    assert (network.element("2-1-1").ratio, network.element("2-1-1").mva) == (1.025, 120)
    assert not network.element("2-3-4").in_service
    assert note(changed(("   100   800", "   100800   ")), "not right-aligned").endswith("line 26.")


def test_a_line_open_at_one_end_keeps_its_charging_and_its_reactor(changed):
    network = changed()
    open_end = network.bus("open-2-3-3")
    assert (open_end.internal, open_end.kv) == (True, 230)
    assert network.element("line-shunt-2-3-3-at-3").bus == open_end.name
    with_line, without = (1 / z_matrix(n, 5)[1, 1] for n in (network, network.without("2-3-3")))
    z_pu, y_pu, reactor = 0.01 + 0.4j, 1j, -0.08j / 5
    surge, tanh = np.sqrt(y_pu / z_pu), np.tanh(np.sqrt(z_pu * y_pu))
    assert with_line - without == pytest.approx(surge * (reactor + surge * tanh) / (surge + reactor * tanh))
    assert not changed(("    2    D    3 3D", "    2D   D    3 3D")).element("2-3-3").in_service


def test_negative_reactances_are_told_apart(changed):
    network = changed()
    y = dense_y(network, 5)
    assert -1 / y[1, 6] == pytest.approx(-0.03j / 5)
    assert -1 / y[6, 2] == pytest.approx(-0.02j / 5)
    assert -1 / y[4, 3] == pytest.approx(-0.01j * 5)
    untapped = changed(("-1.         1. ", "-1.            "))
    assert -1 / dense_y(untapped, 5)[4, 3] == pytest.approx(-0.01j * 5)


def test_a_star_point_is_internal_and_its_legs_go_out_with_the_highest(changed):
    network = changed()
    assert [bus.name for bus in network.buses if bus.internal] == ["4", "open-2-3-3"]
    group = network.outage_group(network.element_index("3-4-1"))
    assert {network.elements[k].name for k in group} == {"3-4-1", "5-4-1", "4-6-1"}


@pytest.mark.parametrize(
    ("name", "reactance", "is_star"),
    [("ESTRELA     ", "-1.", True), ("ESTREL-SP000", " 1.", True), ("BARRA       ", " 1.", False)],
)
def test_a_star_point_with_a_real_voltage_needs_another_sign(changed, name, reactance, is_star):
    network = changed(
        ("UESTRELA     ", f"N{name}"),
        ("-1.         1. ", f"{reactance}         1. "),
        ("21.", "21.         1."),
    )
    assert network.bus(4).internal == is_star


def test_banks_keep_their_steps_and_line_banks_follow_their_line(changed):
    network = changed()
    bank, reactor = network.element("shunt-6"), network.element("shunt-6-2")
    assert (bank.step_mvar, bank.steps, bank.steps_on, reactor.in_service) == (5, 3, 2, False)
    at_ends = [network.element(f"line-shunt-2-3-{end}") for end in ("1-at-3", "1-at-2", "2-at-3")]
    found = [(shunt.bus, shunt.step_mvar, shunt.in_service, shunt.goes_out_with) for shunt in at_ends]
    assert found == [("3", 10, True, "2-3-1"), ("2", 5, False, "2-3-1"), ("3", 12, True, "2-3-2")]
    assert network.element("svc-3").step_mvar == pytest.approx(9.8 / 0.99**2)


@pytest.mark.parametrize(("mode", "mvar"), [("D", 10), ("F", 7), ("C", 7)])
def test_a_bank_whose_header_disagrees_with_its_units(changed, mode, mvar):
    network = changed(("D 0950 1050     6    10.", f"{mode} 0950 1050     6     7."))
    banks = [network.elements[k] for k in network.select(["shunt-6*"])]
    assert sum(bank.step_mvar * bank.steps_in_service for bank in banks) == mvar
    assert note(network, "differs from their units").endswith("6.")


def test_a_bank_can_replace_the_shunt_of_its_bus(changed):
    network = changed(
        ("    6            D 0950 1050     6    10. C", "    3            D 0950 1050     6    10. C S")
    )
    assert network.element("shunt-3").step_mvar == 5


def test_machines(changed):
    network = changed()
    assert (network.element("machine-1").output_mva, network.element("machine-1").x_pu) == (140, None)
    assert not network.element("machine-8").in_service
    units = "    1     1 L  3  2     45.  10. -30.  40.                             60."
    plant = changed(then("DGEI", units))
    assert (plant.element("machine-1").mva, plant.matching("machine-1-2")) == (120, [])


def test_the_phase_shift_has_the_opposite_sign_to_psse(changed):
    network = changed()
    lead_deg = Graph(network).lead_deg()
    assert (lead_deg[network.bus_index(8)] - lead_deg[network.bus_index(5)]) % 360 == 330


def test_later_lines_change_and_delete_earlier_ones(changed):
    network = changed(then("DLIN", "    3  M      2 1             9.", "    2  E      3 2"))
    assert (network.element("2-3-1").r_pu, network.element("2-3-1").x_pu) == (0.01, 0.09)
    assert network.matching("*2-3-2*") == []
    assert changed(then("DBAR", "    7E")).matching("*7*") == []
    assert (
        changed(then("DBSH", "    6 M", "10  M         3", "FBAN")).element("shunt-6").steps_in_service == 3
    )


def test_unread_blocks_are_noted(changed):
    assert "DMOT" in note(changed(then("DMOT", "    5  1")), "not read")
    assert note(changed(then("DCNV", "   1       3   10")), "HVDC").endswith("3.")
    assert changed(("EXLF NEWT", "ULOG\n4\nout.txt\nRELA RBAR")).digest == changed().digest


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("    2         7 1 ", "    2        17 1 ", 29, "bus 17 is not"),
        ("    2         7 1 ", "    2         7 1X", 29, "status in column 18"),
        ("    2         7 1 ", "    2\t7 1 ", 29, "tab"),
        ("    2         7 1 ", "    2  M      7 1 ", 29, "no earlier line"),
        ("1.           -30.", "1.            -30.", 33, "point lies outside"),
        (" 40.5 12.5", " 40.5 1?.5", 14, "load mvar in columns 64–68"),
        ("    7 L  F", "    6 L  F", 18, "also on line 17"),
        ("99999\nDLIN", "DLIN", 21, "still open"),
        ("\nDLIN\n", "\n", 23, "not a block code"),
        ("    3        2 1 ", "    3        2 7 ", 42, "line 3-2-7 is not in DLIN"),
        ("10        3   2", "10        3   4", 49, "4 of 3 units"),
        ("-8.\nFBAN\n", "-8.\n", 51, "FBAN missing"),
        ("EXLF NEWT", "ARQV REST", 76, "binary case"),
    ],
)
def test_bad_input_names_its_line(changed, old, new, line, words):
    with pytest.raises(InputError, match=rf"case\.pwf, line {line}: .*{words}"):
        changed((old, new))
