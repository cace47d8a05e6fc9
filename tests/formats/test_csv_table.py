import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harmmc.errors import InputError
from harmmc.formats.csv_table import read_table
from harmmc.formats.csv_writing import write_csv

COLUMNS = ["name", "order", "amps", "x_pct"]


def table(folder, text):
    (path := folder / "table.csv").write_text(text, encoding="utf-8")
    return read_table(path, COLUMNS)


@pytest.mark.parametrize(
    "text",
    [
        "name,order,amps\n007,5,1.5\n,7,1234.5\n",
        "Name;ORDER;Amps\n007;5;1,5\n;7;1.234,5\n",
        "sep=|\nname|order|amps\n007|5|1.5\n|7|1 234.5",
        "name\torder\tamps\t\n007\t5\t1,5\t\n\t7\t1234,5\t\n",
        'Drive 4; measured, in amps\n,,\n"name" , order , amps\n\n007,5,"1,5"\n,,\n# rest\n,7,"1234,5"\n',
        'name,order,amps\n\'007, 5.0 ,15e-1\nname,order,amps\n,7,"1,234.5"\n',
    ],
)
def test_every_dialect_gives_the_same_rows(tmp_path, text):
    rows = [row.cells for row in table(tmp_path, text)]
    assert rows == [{"name": "007", "order": 5, "amps": 1.5}, {"order": 7, "amps": 1234.5}]


def test_rows_know_their_line(tmp_path):
    assert [row.line for row in table(tmp_path, 'title\n\nname,order\n"a\nb",5\n\nc,7\n')] == [4, 7]


@pytest.mark.parametrize(
    ("text", "amps"),
    [
        ("order,amps\n5,1.234", 1.234),
        ("order;amps\n5;1,234\n7;0,5", 1.234),
        ("order;amps\n5;1.234\n7;0.5", 1.234),
        ("order;amps\n5;1.234\n7;2.000,5", 1234),
        ("order,amps\n5,\u22122", -2),
    ],
)
def test_other_cells_settle_a_doubtful_number(tmp_path, text, amps):
    assert table(tmp_path, text)[0].cells["amps"] == amps


def test_a_per_cent_sign_follows_the_column(tmp_path):
    assert table(tmp_path, "x_pct,amps\n12.5%,50 %")[0].cells == {"x_pct": 12.5, "amps": 0.5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("order;amps\n5;1,234", "line 2: .* could be a decimal or thousands. Write 1,2340 or 1234"),
        ("order;amps\n5;0,5\n7;1.234", "line 3: .* could be a decimal or thousands"),
        ("order,amps\n5,1,5", "line 2: .* column 3, which has no name"),
        ('order,amps\n5,1\n7,"2\n', "line 3: is not a CSV row"),
        ("order,amps,AMPS\n5,1,2", "line 1: the column amps appears twice"),
        ("ordr,amp\n5,1", "line 1: no row names a known column"),
        ("\n\n", "is empty"),
        ("order,amps,x_pct\n5,1,2\n7,1", "line 3: the file ends in the middle"),
        ("order,amps,x_pct,name\n5,1,5,,\n", "line 2: this row has 5 cells under 4 columns"),
    ],
)
def test_bad_tables_name_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, text)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_written_numbers_read_back_exactly(tmp_path, numbers):
    write_csv(pd.DataFrame({"amps": numbers}), tmp_path / "a.csv")
    assert [row.cells["amps"] for row in read_table(tmp_path / "a.csv", COLUMNS)] == numbers


def test_written_text_is_never_a_formula(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "'a", "1-2-1", "Ibiúna"]
    write_csv(pd.DataFrame({"name": pd.Categorical(names), "=x": -1.5}), path := tmp_path / "new" / "a.csv")
    written = pd.read_csv(path)
    assert list(written) == ["name", "'=x"]
    assert list(written["name"]) == ["'=1+1", "'+a", "'-a", "'@a", "''a", "1-2-1", "Ibiúna"]
    assert set(written["'=x"]) == {-1.5}
    assert [row.cells["name"] for row in read_table(path, COLUMNS)] == names


def test_a_column_of_remarks_is_the_note(tmp_path):
    assert table(tmp_path, "order,Remarks\n5,1.000\n")[0].cells == {"order": 5, "note": "1.000"}
