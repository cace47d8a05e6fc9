"""Reading a study, its side tables, and saving it."""

import pickle

import numpy as np
import pytest
from random_studies import random_sections

from harmmc import InputError, Study, load_network, load_study
from harmmc.study.orders import parse_orders

TEXT = """title = "São João"
[[bus]]
name = "Estação"
kv = 13.8
[[bus]]
name = 7
kv = 13.8
[[grid]]
bus = "Estação"
fault_mva = 250.5
[[branch]]
from = "Estação"
to = 7
x_pu = 0.1
[[capacitor]]
name = "C1"
bus = 7
step_mvar = 2.4
[[reactor]]
name = "R"
bus = 7
step_mvar = 1
goes_out_with = "7-Estação-1"
[vary]
switch = ["C1"]
load_model = ["series", "none"]
"""


@pytest.fixture
def load(tmp_path):
    def written(text=TEXT, encoding="utf-8", **files):
        for name, content in files.items():
            (tmp_path / name.replace("_", ".")).write_bytes(content.encode(encoding))
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "s.toml")

    return written


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_encodings_give_the_same_study(load, encoding, line_end):
    study = load(TEXT.replace("\n", line_end), encoding)
    assert (study.title, study.digest()) == ("São João", load().digest())
    assert any("Windows-1252" in line for line in study.assumptions()) == (encoding == "cp1252")


def test_letter_case_and_decimal_commas_give_the_same_study(load):
    text = TEXT
    for word in ("[[grid]]", "[vary]", "step_mvar", "load_model", '"series"', 'bus = "Estação"', "from"):
        text = text.replace(word, word.upper())
    assert load(text.replace("2.4", '"2,4"').replace(" = ", "\u00a0= ")).digest() == load().digest()


@pytest.mark.parametrize(
    "table", ["order,amps,angle_deg\n5,2.5,30\n7,1,0\n", "Angle_deg;ORDER;Amps\n0;7;1\n30;5;2,5\n"]
)
def test_a_spectrum_from_a_table(load, table):
    source = load(TEXT + '[[source]]\nbus = 7\nfile = "i.csv"', i_csv=table).network.element("source-7")
    assert (source.amps, source.angles_deg) == ({5: 2.5, 7: 1}, {5: 30, 7: 0})


def test_an_impedance_from_a_table_states_its_range(load):
    text = TEXT.replace("fault_mva = 250.5", 'impedance = "z.csv"')
    study = load(text, z_csv="order,r_ohm,x_ohm\n25,2,20\n1,0.1,1\n")
    assert study.network.element("grid-Estação").impedance.x_ohm == (1, 20)
    assert any("grid-Estação (orders 1 to 25)" in line for line in study.assumptions())


def test_changes_by_key_and_by_table(load):
    changes = '[[change]]\nname = "capacitor"\nset = { steps = 4 }\n[[change]]\nfile = "c.csv"'
    network = load(TEXT + changes, c_csv="name;bus;step_mvar;kv\nc1;;1,5;\n;7;;11\n").network
    assert (network.element("C1").steps, network.element("C1").step_mvar, network.bus(7).kv) == (4, 1.5, 11)


def test_a_branch_taken_out_takes_its_followers(load):
    network = load(TEXT + '[[change]]\nname = "branch"\nset = { in_service = false }').network
    assert not network.element("R").in_service
    opened = load(TEXT.replace("x_pu = 0.1", "x_pu = 0.1\nin_service = false"))
    assert "In service, though what they go out with is not: R." in opened.assumptions()


@pytest.mark.parametrize(
    ("section", "table", "message"),
    [
        ("[[source]]\nbus = 7", "order,amps\n5,1\n5,2\n", "t.csv, line 3: order 5 is given twice"),
        ("[[source]]\nbus = 7", "order,amps\n5,1\n7,n/a\n", "t.csv, line 3: amps is"),
        ("[[source]]\nbus = 7", "order,amps,angle\n5,1,3\n", "t.csv, line 2: .*Did you mean angle_deg"),
        ("[[change]]", "name,steps\nC1,2\nC11,2\n", "t.csv, line 3: .*Did you mean C1"),
        ("[[change]]", "name,stepz\nC1,2\n", "t.csv, line 2: .*Did you mean steps"),
    ],
)
def test_a_fault_in_a_side_table_names_its_line(load, section, table, message):
    with pytest.raises(InputError, match=message):
        load(f'{TEXT}{section}\nfile = "t.csv"', t_csv=table)


def test_an_included_study_gives_its_network_alone(load):
    study = load('[network]\nfile = "n.toml"\nfrequency_hz = 50\n[[load]]\nbus = 7\nmw = 3', n_toml=TEXT)
    assert (study.space.count, len(study.network.elements), study.network.settings.frequency_hz) == (1, 5, 50)
    with pytest.raises(InputError, match="includes itself"):
        load('[network]\nfile = "n.toml"', n_toml='[network]\nfile = "s.toml"')


def test_a_misspelt_section_is_refused_wherever_the_file_is_read(load, tmp_path):
    with pytest.raises(InputError, match=r"n\.toml: .*Did you mean capacitor"):
        load('[network]\nfile = "n.toml"', n_toml=TEXT.replace("[[capacitor]]", "[[capacitors]]"))
    with pytest.raises(InputError, match="Did you mean capacitor"):
        load_network(tmp_path / "n.toml")


def test_a_dictionary_may_hold_arrays_ranges_and_none():
    sections = random_sections(0) | {
        "vary": {"load_level": np.array([0.5, 1]), "outage": None},
        "source": [{"bus": 1, "amps": dict(zip(np.array([5, 7]), np.ones(2), strict=True))}],
        "observe": {"buses": range(3), "orders": np.arange(2, 5)},
    }
    study = load_study(sections)
    assert (study.space.count, study.observe.buses, study.observe.orders) == (2, ("0", "1", "2"), "2,3,4")
    with pytest.raises(InputError, match="keeps its network"):
        load_study(study, study.network)


def test_every_shipped_study_is_the_same_when_saved_and_reloaded(scenarios):
    for path in sorted(scenarios.glob("*/*.toml")):
        study = load_study(path)
        for copy in (Study.from_json(study.to_json()), pickle.loads(pickle.dumps(study))):
            assert (copy.cases, copy.text, copy.sections()) == (study.cases, study.text, study.sections()), (
                path
            )
            assert (copy.vary, copy.observe, copy.assumptions()) == (
                study.vary,
                study.observe,
                study.assumptions(),
            )
            assert copy.digest("observe") == study.digest("observe")


def test_the_digest_follows_what_changes_the_scenarios(load):
    study = load().changed(sampling={"method": "sobol"})
    assert study.changed(sampling={"count": 9}, observe={"orders": "5"}).digest() == study.digest()
    others = [
        study.changed(sampling={"seed": 1}),
        study.changed(sampling={"method": "random"}),
        study.changed(vary={"outage": ["branch"]}),
        study.changed(vary={"load_model": {"values": ["series", "none"], "weights": [1, 2]}}),
        load(TEXT.replace("2.4", "2.41")).changed(sampling={"method": "sobol"}),
    ]
    assert len({each.digest() for each in (study, *others)}) == 6


@pytest.mark.parametrize(
    ("text", "expected"),
    [("2:3:0.3", [2, 2.3, 2.6, 2.9, 3]), ("7, 4.5;2:4", [2, 3, 4, 4.5, 7]), ([5, 5.0], [5]), (5, [5])],
)
def test_orders(text, expected):
    assert parse_orders(text).tolist() == expected


def test_a_fine_range_holds_the_exact_integers():
    assert parse_orders("2:50:0.1")[::10].tolist() == list(range(2, 51))


@pytest.mark.parametrize("text", ["", "5:2", "2:50:0", "2:50:0,1", "-5", "five", "nan", "2:50:1e-6"])
def test_bad_orders(text):
    with pytest.raises(InputError):
        parse_orders(text)
