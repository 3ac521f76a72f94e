import csv
import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqs_flight.formats.text.table import MAX_COLUMNS, MAX_LINES, parse_table, read_table
from mqs_flight.model.errors import InputError

VALUES = [[0.0, 1.5, -0.25], [0.01, 1e-3, 1234.5]]


def table_of(text):
    return parse_table(text, Path("table.csv"))


def numbers(text, columns=3):
    table = table_of(text)
    return table.numbers(range(table.find(lambda cells: cells[:1] == ["t"]) + 1, len(table)), range(columns))


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\n0,1.5,-0.25\n0.01,1e-3,1234.5\n",
        "t;x;y\n0;1,5;-0,25\n0,01;1,00E-03;1234,5",
        "t;x;y\n0;1.5;-0.25\n0.01;0.001;1234.5\n",
        "t\tx\ty\t\n0\t1,5\t-0,25\t\n0,01\t0,001\t1.234,5\t\n",
        't,x,y\n0,"1,5","-0,25"\n"0,01","0,001","1234,5"\n',
        't,x,y\n0,1.5,−0.25\n0.01,.001,"1,234.5"\n',
        '"T", "X", "Y"\n 0 , +1.5 , -0.25 \n"0.01", "0.001", "1234.5"\n',
        "t   x   y\n 0  1.5  -0.25\n0.01 0.001   1234.5\n",
        "t|x|y\n0|1.5|-0.25\n0.01|0.001|1234.5\n",
        "sep=;\nFlight 3, 1 May 2025, hall 2\n\n;;\nt;x;y\n;;\n0;1,5;-0,25\n\n0,01;0,001;1234,5\n;;\n",
    ],
)
def test_every_spelling_gives_the_same_numbers(text):
    np.testing.assert_array_equal(numbers(text), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_are_decoded(tmp_path, encoding):
    (path := tmp_path / "table.csv").write_bytes("höhe;x\r\n1,5;2\r\n".encode(encoding))
    table = read_table(path, limit_bytes=100)
    assert table.cells(0) == ["höhe", "x"] and table.numbers([1], [0, 1]).tolist() == [[1.5, 2]]


def test_spaces_in_names_do_not_part_the_cells():
    assert table_of("NAMES\tDrone - 1\tDrone - 2\n" + "1\t2\t3\n" * 3).cells(0) == ["NAMES", "Drone - 1", "Drone - 2"]


def test_empty_absent_and_missing_cells_are_nan():
    expected = [[0, np.nan, 2], [1, np.nan, np.nan], [2, np.nan, np.nan]]
    np.testing.assert_array_equal(numbers("t,x,y\n0,,2\n1\n2,NULL,#N/A\n"), expected)


@pytest.mark.parametrize("cell", ["1.5 m", "1_0", "1,5", "1.2.3", "=1+1"])
def test_a_bad_number_is_named_with_its_line_in_the_file(cell):
    with pytest.raises(InputError, match=r"table.csv, line 5: .* in column 2 is not a number"):
        numbers(f"t;x;y\n\n0.5;1.5;2.5\n\n1.5;{cell};2.5\n")


@pytest.mark.parametrize(
    ("last", "cut"), [("3,787.336\n", False), ("3,787.336", False), ("3,78", True), ("3,", True), ("3", True)]
)
def test_a_last_row_without_its_line_break_is_cut_only_if_it_looks_so(last, cut):
    assert table_of("t,x\n" + "1,787.25\n2,787.125\n" * 10 + last).ends_in_mid_row(1) is cut


def test_too_many_lines_or_columns_are_refused():
    with pytest.raises(InputError, match="10,000,000 lines"):
        table_of("\n" * (MAX_LINES + 1))
    with pytest.raises(InputError, match="line 1: more than"):
        table_of("1," * (MAX_COLUMNS + 1))


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
def test_what_the_csv_module_writes_comes_back(rows, delimiter, mark):
    text = io.StringIO()
    cells = [[repr(value).replace(".", mark) for value in row] for row in rows]
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows([["t", "x", "y"], *cells])
    np.testing.assert_array_equal(numbers(text.getvalue()), rows)
