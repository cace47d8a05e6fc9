import contextlib
import datetime
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harmmc.errors import InputError
from harmmc.formats.element_table_writing import write_tables
from harmmc.formats.reading import read_network
from harmmc.network import ELEMENT_TYPES, Bus, Capacitor, Network, Settings

NAMES = ["=1+1", "007", "1-2-1", "'quoted", "1e3", "TRUE", "{a}", 'São "P"; x,y', "# 4", "-5", "name", "#N/A"]
PARTS = [
    ("load", {"bus": "007", "mw": 1 / 3, "mvar": -0.1 - 0.2, "model": "cigre"}),
    ("branch", {"from": "=1+1", "to": "007", "x_pu": 1.234, "ratio": 1.0, "vector_group": "Dyn11"}),
    ("line", {"from": "007", "to": "1-2-1", "x_ohm": 4, "resistance": {"a": 0.3, "alpha": 0.7}}),
    ("transformer", {"from": "1e3", "to": "007", "mva": 40, "z_pct": 12, "damping": False}),
    ("series_capacitor", {"name": "@C", "from": "1e3", "to": "TRUE", "x_ohm": 1e-20, "in_service": False}),
    ("capacitor", {"bus": "007", "step_mvar": 5, "steps": 4, "steps_on": 0}),
    ("reactor", {"bus": "1e3", "step_mvar": 5, "goes_out_with": "@C"}),
    ("resistor", {"bus": "-5", "step_mw": -1}),
    ("filter", {"bus": "{a}", "kind": "c-type", "mvar": 3, "tuned_order": 4.7}),
    ("machine", {"bus": "'quoted", "x_pu": 0.15}),
    ("grid", {"bus": "# 4", "impedance": {"order": [2, 50], "r_ohm": [1, 2], "x_ohm": [4, -9.5]}}),
    ("source", {"bus": "name", "amps": {5: 2, 4.5: 0.1}, "angles_deg": {5: -30}, "scale_range": [0.5, 1]}),
]
FORMS = pytest.mark.parametrize("form", ["tables", "tables.XLSX"])


@pytest.fixture(scope="module")
def network():
    return Network(
        [Bus(name=name, label=name * (k % 2), kv=20) for k, name in enumerate(NAMES)],
        [ELEMENT_TYPES[section].parse(keys) for section, keys in PARTS],
        Settings.parse({"frequency_hz": 50, "resistance": {"007-*": {"a": 1}, "Line": {"b": 0.1}}}),
        notes=["=A note, with a comma."],
    )


def edited_workbook(network, folder, edit):
    write_tables(network, path := folder / "a.xlsx", force=True)
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    return read_network(path)


def cell(sheet, column, row=2):
    return sheet.cell(row, [title.value for title in sheet[1]].index(column) + 1)


@FORMS
def test_every_kind_of_element_reads_back_exactly(network, tmp_path, form):
    assert {element.section for element in network.elements} == set(ELEMENT_TYPES)
    write_tables(network, tmp_path / form)
    assert read_network(tmp_path / form) == replace(network, name=form)


@FORMS
@settings(max_examples=12)
@given(
    name=st.text(st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from("=' ,;\"\n01"), min_size=1),
    mvar=st.floats(min_value=1e-300, max_value=1e300),
)
def test_any_name_and_number_reads_back(tmp_path, form, name, mvar):
    name = name.strip() or "a"
    network = Network([Bus(name=name)], [Capacitor(name=name, bus=name, step_mvar=mvar)])
    write_tables(network, tmp_path / form, force=True)
    assert read_network(tmp_path / form).digest == network.digest


def test_names_are_text_to_a_spreadsheet(network, tmp_path):
    write_tables(network, tmp_path / "a.xlsx")
    assert {name.data_type for name in openpyxl.load_workbook(tmp_path / "a.xlsx")["bus"]["A"]} == {"s"}
    write_tables(network, tmp_path)
    names = [line.split(",")[0] for line in (tmp_path / "bus.csv").read_text("utf-8-sig").splitlines()]
    assert names[1:7] == ["'=1+1", "'007", "'1-2-1", "''quoted", "'1e3", "'TRUE"]


@pytest.fixture
def typed(tmp_path):
    """Tables as someone might type them."""
    (tmp_path / "Buses.CSV").write_bytes("Our plant\n\nName;kV\nSão;13,8\n2;13,8\n".encode("cp1252"))
    (tmp_path / "line.csv").write_text("from,to,X ohm,in_service,Remarks\n2.0,São,1.5,FALSO,new\n", "utf-16")
    (tmp_path / "prices.csv").write_text("a,b\n")
    return tmp_path


def test_typed_tables_open_by_their_folder_or_by_one_file(typed):
    network = read_network(typed / "line.csv")
    assert network == read_network(typed)
    assert (network.element("2-São-1").x_ohm, network.bus(2).kv) == (1.5, 13.8)
    assert [note[-16:] for note in network.notes] == [
        "out: prices.csv.",
        " MVA is assumed.",
        "ave it as UTF-8.",
        "0 Hz is assumed.",
    ]


@pytest.mark.parametrize("word", ["Total", "TOTAL:", "Soma", "Grand total"])
def test_a_row_of_totals_is_no_bus_and_no_element(tmp_path, word):
    (tmp_path / "bus.csv").write_text(f"name,kv\n1,20\n2,20\n{word},40\n")
    (tmp_path / "load.csv").write_text(f"bus,mw\n1,3\n2,4\n{word},7\n")
    (tmp_path / "capacitor.csv").write_text(f"name,bus,step_mvar\nC,1,3\n{word},,3\n")
    network = read_network(tmp_path)
    assert [part.name for part in (*network.buses, *network.elements)] == ["1", "2", "C", "load-1", "load-2"]
    assert "Rows of totals left out: bus row 4, capacitor row 3, load row 4." in network.notes


def test_a_customer_called_total_keeps_its_bus_and_its_load(tmp_path):
    (tmp_path / "bus.csv").write_text("name\n1\nTotal\n")
    (tmp_path / "branch.csv").write_text("from,to,x_pu\nTotal,1,0.1\n")
    (tmp_path / "load.csv").write_text("bus,mw\nTotal,7\n")
    network = read_network(tmp_path)
    assert [element.name for element in network.elements] == ["Total-1-1", "load-Total"]
    assert network.notes[0].startswith("Rows headed Total kept")


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("load.csv", "bus,mw\n2,1\n3,1", "load.csv, line 3: bus 3 is not in"),
        ("load.csv", "bus,mw,mvr\n2,1,1", 'line 2: unknown key "mvr". Did you mean mvar'),
        ("load.csv", "name,bus,mw\na,2,1\nA,2,1", 'line 3: the name "A" is already taken'),
        ("source.csv", "bus,amps\n2,{5: 1}", "line 2: amps is not written as in a study"),
        ("network.csv", "base_mva\n10\n20", "line 3: the network table takes one row"),
        ("capacitr.csv", "bus\n2", "Did you mean capacitor"),
        ("bus.csv", "name\n2", "both Buses.CSV and bus.csv"),
    ],
)
def test_bad_tables_name_their_file_and_line(typed, file, text, message):
    (typed / file).write_text(text)
    with pytest.raises(InputError, match=message):
        read_network(typed)


def test_per_cent_formats_merged_cells_and_title_rows_mean_what_they_show(network, tmp_path):
    def edit(book):
        z_pct = cell(book["transformer"], "z_pct")
        z_pct.value, z_pct.number_format = 0.12, "0.0%"
        book["bus"].merge_cells("C2:C5")
        book["load"].insert_rows(1, 2)
        book["load"]["A1"] = "Loads in 2030"

    edited = edited_workbook(network, tmp_path, edit)
    assert edited.buses == network.buses
    assert edited.element("1e3-007-1").z_pct == 12
    assert edited.element("load-007").mvar == pytest.approx(-0.3)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("mvar", "=1+1", "sheet load, cell D2: has a formula with no saved result"),
        ("name", datetime.date(2001, 2, 1), "sheet load, row 2: name holds a date"),
        ("mw", "#REF!", "sheet load, row 2: mw should be a number"),
    ],
)
def test_cells_that_a_spreadsheet_spoilt_are_refused(network, tmp_path, column, value, message):
    def edit(book):
        spoilt = cell(book["load"], column)
        spoilt.number_format, spoilt.value = "General", value

    with pytest.raises(InputError, match=message):
        edited_workbook(network, tmp_path, edit)


@FORMS
def test_garbled_files_raise_only_input_errors(network, tmp_path, form):
    write_tables(network, tmp_path / form)
    files = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    random, opened = np.random.default_rng(0), 0
    for _ in range(200 if form == "tables" else 40):
        file = files[random.integers(len(files))]
        clean = file.read_bytes()
        start = random.integers(len(clean))
        junk = bytes(random.choice(list(b",;\"\n{}[]=.-e90%'\xff\0"), random.integers(3)).tolist())
        file.write_bytes(clean[:start] + junk + clean[start + random.choice([0, 1, 5, 10_000]) :])
        with contextlib.suppress(InputError):
            opened += bool(read_network(tmp_path / form))
        file.write_bytes(clean)
    assert opened < (200 if form == "tables" else 40)
