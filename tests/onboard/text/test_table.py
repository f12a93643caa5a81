import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.errors import InputError
from onboard.text import table as table_module
from onboard.text.table import find_table
from tests.saved_files import TABLES

NAMES = ["time_s", "pos.x", "thrust"]
CLEAN = "time_s,pos.x,thrust\n0.01,-1.234,43210\n0.02,1.5e-3,1234567.5\n0.03,0,999\n"
VALUES = [[0.01, -1.234, 43210], [0.02, 0.0015, 1234567.5], [0.03, 0, 999]]


def read(folder, content, limit=10**6):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    table = find_table(path, NAMES, limit)
    return table and table.read(NAMES)


@pytest.mark.parametrize("way", TABLES)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, way):
    assert read(tmp_path, TABLES[way](CLEAN)).values.tolist() == VALUES


def test_one_cell_settles_the_decimal_mark_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(table_module, "_CELLS_PER_BLOCK", 3)
    rows = read(tmp_path, "time_s;pos.x;thrust\n1;1,234;43.210\n2;0,5;7\n")
    assert rows.values.tolist() == [[1, 1.234, 43210], [2, 0.5, 7]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "time_s;pos.x;thrust\n1;2;3\n2;1,234;3\n",
            r"line 3, column 'pos.x'.*'1,234' is ambiguous",
        ),
        ("time_s;pos.x;thrust\n1.5;2,5;43.210\n", "'43.210' is ambiguous"),
        ("time_s,pos.x,thrust\n0,01,1,5,3\n", "line 2: ambiguous: 5 cells stand under 3"),
        ("time_s,pos.x,thrust,POS X,Pos_x\n1,2,3,4,5\n".replace("pos.x", "y"), "several columns"),
        ("time_s,pos.x,thrust\n1,2,3\n1,2,\x1b[2Jx\n", r"line 3, column 'thrust': '\\x1b\[2Jx'"),
        ("time_s,pos.x\n1,2\n", "'thrust' is missing"),
        (b"PK\x03\x04....", "save it as CSV"),
        ("x" * 200_000, "line 1: over the limit"),
    ],
    ids=range(8),
)
def test_a_refusal_names_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_blank_cells_are_nan_and_a_cut_row_is_left_out(tmp_path):
    rows = read(tmp_path, "time_s,pos.x,thrust\n1,,#N/A\n2,3,4\n3,4")
    np.testing.assert_equal(rows.values, [[1, np.nan, np.nan], [2, 3, 4]])
    assert (rows.lines, rows.cut) == ([2, 3], True)


def test_a_file_past_its_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, CLEAN, limit=10)


@given(st.binary(max_size=40) | st.text('0123456789.,;"\n\t -e\x00', max_size=40).map(str.encode))
def test_no_bytes_raise_anything_but_an_input_error(tmp_path_factory, body):
    try:
        rows = read(tmp_path_factory.getbasetemp(), b"time_s,pos.x,thrust\n" + body)
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert rows is None or rows.values.shape == (len(rows.lines), 3)
