import re

import numpy as np
import pytest
from formats.case_samples import TEXTS, dense_y, note, read_case, read_changed
from hypothesis import given
from hypothesis import strategies as st

from harmmc.errors import InputError
from harmmc.formats.case_builder import Block, blocks_at
from harmmc.network.topology import Graph


@pytest.fixture
def changed(tmp_path):
    return lambda *changes: read_changed(tmp_path, ".raw", *changes)


def names(network, positions):
    return [network.elements[k].name for k in positions]


def test_buses_and_header(changed):
    network = changed()
    assert network.settings.frequency_hz == 50
    assert (network.bus("são joão").name, network.bus(3).label) == ("2", "O'HARA, A/B")
    assert (network.bus(3).kv, network.bus(3).v_pu, network.bus(6).kv) == (69, 0.99, None)
    assert "frequency_hz" not in changed(("50.0 /", "0.0 /")).settings.model_fields_set


def test_an_isolated_bus_takes_its_elements_out(changed):
    network = changed()
    assert not network.element("load-6").in_service
    assert not network.element("6-2-1").in_service
    assert "2-6-1" in note(network, "Zero-impedance")


def test_loads_add_their_three_parts_with_admittance_negative_for_inductive(changed):
    network = changed()
    assert (network.element("load-3").mw, network.element("load-3").mvar) == (48, 15)
    assert not network.element("load-3-2").in_service


def test_line_shunts_go_out_with_their_line_and_are_not_bus_shunts(changed):
    network = changed()
    group = names(network, network.outage_group(network.element_index("1-2-1")))
    assert group == ["1-2-1", "line-shunt-1-2-1-at-1", "line-shunt-1-2-1-at-2"]
    far = network.element(group[2])
    assert (far.section, far.bus, far.step_mvar, far.step_mw) == ("reactor", "2", 10, 0.1)
    assert names(network, network.select(["shunt-*"])) == ["shunt-3", "shunt-4", "shunt-4-2", "shunt-4-3"]


def test_sections_of_a_line_go_out_together(changed):
    network = changed()
    assert network.element("7-2-A").goes_out_with == "1-7-A"
    assert "series_capacitor" in network.element("7-2-A").kinds


def test_switched_shunts_keep_their_steps(changed):
    banks = [changed().element(name) for name in ("shunt-4", "shunt-4-2", "shunt-4-3")]
    found = [(bank.section, bank.step_mvar, bank.steps, bank.steps_in_service) for bank in banks]
    assert found == [("reactor", 8, 1, 0), ("capacitor", 5, 2, 2), ("capacitor", 4, 3, 1)]


def test_steps_out_of_order_are_found_before_any_is_split():
    blocks, whole = blocks_at([Block(5, 2, 0), Block(4, 3, 0)], 8)
    assert whole
    assert [block.steps_on for block in blocks] == [0, 2]


@given(
    st.lists(st.tuples(st.integers(-60, 60).filter(bool), st.integers(1, 9)), max_size=8),
    st.floats(-400, 400),
)
def test_a_bank_gives_its_initial_output_and_keeps_its_range(sizes, mvar):
    blocks, _ = blocks_at([Block(size, steps, 0) for size, steps in sizes], mvar)
    assert sum(b.step_mvar * b.steps_on for b in blocks) == pytest.approx(mvar, rel=1e-3, abs=0.011)
    assert all(0 <= b.steps_on <= b.steps for b in blocks)
    most = max(mvar, sum(size * steps for size, steps in sizes if size > 0))
    assert sum(b.step_mvar * b.steps for b in blocks if b.step_mvar > 0) == pytest.approx(most, 1e-3, 0.011)


def test_machines(changed):
    network = changed()
    unknown, spare = network.element("machine-5"), network.element("machine-5-2")
    assert (unknown.x_pu, unknown.output_mva) == (None, 10)
    assert (spare.x_pu, spare.mva, spare.in_service) == (0.25, 12, False)
    assert "machine-5" in note(network, "whatever their output")
    assert network.element("motor-5").x_pu == pytest.approx(0.1 + 0.15 * 3 / 3.15)


def test_a_step_up_in_the_machine_record_stands_behind_its_tap(changed):
    network = changed().without("1-2-1", "1-7-A")
    z_pu = np.linalg.inv(dense_y(network, 5))[0, 0]
    assert z_pu == pytest.approx(1.05**2 * (0.006 + 5j * 0.30) * 100 / 200)
    assert not network.without("machine-1").element("step-up-machine-1").in_service


def test_what_is_left_out_is_noted(changed):
    network = changed()
    assert note(network, "HVDC").endswith("1/2.")
    assert note(network, "STATCOM").endswith("2.")
    assert note(network, "GNE").endswith("DEVICE.")


@pytest.mark.parametrize(("mode", "x_pu"), [(1, 0.05), (2, 1e-6), (3, -0.02)])
def test_a_series_facts_device_keeps_its_buses_joined(changed, mode, x_pu):
    network = changed(
        ("'STATCOM',2,0,1,", f"'SSSC',2,7,{mode},"), ("100.0,1,0.0,0.0,0\n", "100.0,1,0,-0.02\n")
    )
    assert network.element("2-7-FACTS").x_pu == x_pu


def test_a_shift_of_30_degrees_is_a_vector_group_where_loops_allow(changed):
    network = changed()
    lead_deg = Graph(network).lead_deg()
    assert (lead_deg[network.bus_index(4)] - lead_deg[network.bus_index(2)]) % 360 == 330  # the tertiary lags
    looped = changed(("2,6,'1 ',0.0,0.0,", "4,5,'1 ',0.0,0.1,"))
    assert not Graph(looped).lead_deg().any()
    assert "2-3-4-1-w3" in note(looped, "do not cancel")
    shifter = changed(("-30.0,30.0,0.0,0.0,0,", "-30.0,30.0,0.0,0.0,3,"))
    assert not Graph(shifter).lead_deg().any()
    assert "2-3-4-1-w3" in note(shifter, "Phase-shift")


RATES = "50.0," + "0.0," * 11
WINDING = "1.05,0.0,0.0,{rates}1,2,{node}1.1,0.9,1.1,0.9,33,1"
BUSES = ["1,'A',230.0,3,1,1,1,1.02,0.0", "2,'B',69.0,1,1,1,1,0.98,0.0", "3,'C',69.0,1,1,1,1,1.0,0.0"]


def in_version(version):
    """One grid as each version lays it out, with no comments to help."""
    new, node = version >= 34, "0," * (version == 35)
    rates = RATES if new else "50.0,0.0,0.0,"
    buses = BUSES
    if version == 30:
        buses = ["1,'A',230.0,3,0,0,1,1,1.02,0.0,1", "2,'B',69.0,1,0.5,7.0,1,1,0.98,0.0,1", "3,'C',69.0"]
    line = "2,3,'1',0.01,0.1,0.02," + "'NAME'," * new + rates + "0.0,-0.1,0.0,0.0,1"
    bank = {
        30: "3,1,1.05,0.95,0,100.0,'',8.0,3,4.0",
        32: "3,1,0,1,1.05,0.95,0,100.0,'',8.0,3,4.0",
        35: "3,'1',1,0,1,1.05,0.95,0,0,100.0,'',8.0,1,3,4.0",
    }[{31: 30, 33: 32, 34: 32}.get(version, version)]
    table = ["1,0.9,0.8,1.1,1.2"]
    if new:
        table = ["1," + ",".join(f"{t / 100},{t / 50 - 1},0" for t in range(90, 102, 2)), "1.1,1.2,0,0,0,0"]
    sections = [
        ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "RATING SET 1"'] if new else None,
        ["@! a comment"] * new + buses,
        ["3,'1',1,1,1,20.0,5.0"],
        ["2,'1',1,0.5,7.0"] if version > 30 else None,
        [f"1,'1',20.0,5.0,30.0,-30.0,1.0,0,{node}60.0,0.0,0.15,0.0,0.0,1.0,1,100.0,50.0,0.0"],
        [line] + ["2,3,'S',0.0,0.0002,0.0," + rates + "0,0,0,0,0"] * (not new),
        ["2,3,'S',0.0002," + rates + "0,1,1,2,'BREAKER'"] if new else None,
        ["1,2,0,'1',1,1,1,0.0,0.0,2,'',1", "0.0,0.1,100.0", WINDING.format(rates=rates, node=node), "1.0,0"],
        *([], [], []),
        [bank] if version == 30 else None,
        table,
        *([], [], [], [], [], []),
        [bank] if version > 30 else None,
    ]
    header = "0, 100.0 / PSS/E-30.3" if version == 30 else f"0, 100.0, {version}"
    body = [line for section in sections if section is not None for line in (*section, "0")]
    return "\n".join([header, "", "", *body, "Q"])


@pytest.mark.parametrize("version", range(30, 36))
def test_every_version_gives_the_same_network(tmp_path, version):
    network = read_case(tmp_path, ".raw", in_version(version))
    y = dense_y(network.with_settings(line_model="pi"), 5)
    line, leakage = 1 / (0.01 + 0.5j), 1 / (0.5j * 1.1)
    assert y[0, 0] == pytest.approx(leakage / 1.05**2 + 0.6 / 0.75j)
    assert y[1, 1] == pytest.approx(leakage + line + 0.05j + 0.005 + 0.35j - 0.02j)
    assert y[2, 2] == pytest.approx(line + 0.05j + 0.4j + 0.2 - 0.01j)
    assert (network.bus(2).v_pu, network.element("shunt-3").steps) == (0.98, 3)
    assert (network.element("1-2-1").mva, network.element("2-3-S").in_service) == (50, False)


def test_a_missing_version_is_guessed_aloud(tmp_path):
    for version, stated in ((30, " / PSS/E-30.3"), (33, ", 33")):
        text = in_version(version)
        network = read_case(tmp_path, ".raw", text.replace(stated, "", 1))
        assert network.digest == read_case(tmp_path, ".raw", text).digest
        assert str(version) in note(network, "no version")


def test_substation_data_is_skipped_with_a_note(tmp_path):
    nested = "0\n0\n1,'S',0.0,0.0,0.1\n1,'NODE',1,1\n0 / END OF SUBSTATION NODE DATA\n0\n0\n0\nQ"
    network = read_case(tmp_path, ".raw", in_version(35).removesuffix("Q") + nested)
    assert note(network, "node-breaker")


def test_other_ways_of_writing_give_the_same_network(tmp_path):
    text = TEXTS[".raw"].replace("O'HARA, A/B", "B")
    head, rest = text.split("record\n")
    expected = read_case(tmp_path, ".raw", text).digest
    for other in (
        text.replace(",", "  "),
        text.replace(",", " ,\t"),
        text.replace("'", '"'),
        text.replace(",", ";").replace(".", ","),
        re.sub(" / END.*", "", text),
        text.replace("0 / END", "0 END"),
        text.replace("0.004", "4.0D-3"),
        text.replace(",0.0,0.0,", ",,,"),
        text.removesuffix("Q\n"),
        f"\n{head}record\n" + rest.replace("\n", "\n\n"),
    ):
        other = other.replace("2,6,'1 ',,,", "2,6,'1 ',,0,")  # X has no default
        assert read_case(tmp_path, ".raw", other).digest == expected


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0, 100.0, 33", "0, 100.0, 29", 1, "version 29"),
        ("0, 100.0, 33", "1, 100.0, 33", 1, "changes to another case"),
        ("0, 100.0, 33", "My case\n0, 100.0, 33", 1, "starts with a line like"),
        ("4,'TERTIARY", "3,'TERTIARY", 7, "defined twice"),
        ("'MILL        '", "'MILL        ", 8, "quote"),
        ("3,'2 ',0,", "3,'2 ',7,", 13, "STATUS is 7"),
        ("1,7,'A ',0.01,0.09", "1,8,'A ',0.01,0.09", 23, "bus 8 is not"),
        ("1,7,'A ',0.01,0.09", "1,1,'A ',0.01,0.09", 23, "one bus"),
        ("1,7,'A ',0.01,0.09", "1,7,'A ',0.01,O.09", 23, "X is O.09"),
        ("1,7,'A ',0.01,0.09", "1,7,'A ',0.01,nan", 23, "X is nan"),
        ("1,7,'A '", "'NORTH 230',7,'A '", 23, "bus numbers"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", 16, "load data is open"),
        ("0.002,0.1,100.0,0.004,0.2,100.0,0.005,0.32,100.0,1.0,0.0\n", "", 31, "lacks a line"),
        ("1,0.9,0.8,1.0,1.0", "1,1.9,0.8,1.0,1.0", 44, "rising order"),
    ],
)
def test_bad_input_names_its_line(changed, old, new, line, words):
    with pytest.raises(InputError, match=rf"case\.raw, line {line}: .*{words}"):
        changed((old, new))


def test_too_many_buses_are_refused(changed, monkeypatch):
    monkeypatch.setattr("harmmc.formats.assumptions.MOST_BUSES", 5)
    with pytest.raises(InputError, match="has 7 buses"):
        changed()
