"""Awkward rows and encodings give the right numbers and line numbers, or name the bad cell."""

import numpy as np
import pytest

from rssa_mpc_ros import LogError
from rssa_mpc_ros.tables.opening import open_file

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
# The rows under the header t,note,x,y, and the line, t, x and y of each row of data.
ROWS = {
    "no rows": ("", []),
    "blank cells": ("0,,,\n1,a,,2\n,,3,\n", [[2, 0, NAN, NAN], [3, 1, NAN, 2], [4, NAN, 3, NAN]]),
    "words for missing": ("0,a,null,N/A\n1,a, ,2\n", [[2, 0, NAN, NAN], [3, 1, NAN, 2]]),
    "ragged": ("0,a,1\n1,a,1,2,,\n2", [[2, 0, 1, NAN], [3, 1, 1, 2], [4, 2, NAN, NAN]]),
    "fillers": ('# 5" props, a,b,c,d\n\n,,,\nT,Note,X,Y\n0,#1,1,2\n', [[6, 0, 1, 2]]),
    "quoted delimiters": ('0,"a,b", "1",2\n1,"""",3,4\n', [[2, 0, 1, 2], [3, 1, 3, 4]]),
    "a note of three lines": ('0,"a\n5,6\n",1,2\n1,b,3,4\n', [[2, 0, 1, 2], [5, 1, 3, 4]]),
    "cut inside quotes": ('"0","a","1","2.5', [[2, 0, 1, 2.5]]),
    "decimal commas": ('"0,5",v1.2,1e-3,"-1,25"\n', [[2, 0.5, 0.001, -1.25]]),
    "typed numbers": ("'0,a,\u22121,\xa0+.5\n", [[2, 0, -1, 0.5]]),
    "zeros after a crash": ("0,a,1,2\0\0\0", [[2, 0, 1, 2]]),
    "all digits count": (
        "1700000000123456789,a,0.1,1e-320",
        [[2, 1700000000123456789.0, 0.1, 1e-320]],
    ),
}


def read(tmp_path, content, wanted="txy"):
    (path := tmp_path / "log.csv").write_bytes(content)
    return np.column_stack(open_file(path).read(list(wanted)))


@pytest.mark.parametrize("kind", ROWS)
def test_awkward_rows(tmp_path, kind):
    text, expected = ROWS[kind]
    found = read(tmp_path, f"t,note,x,y\n{text}".encode())
    np.testing.assert_array_equal(found, np.reshape(expected, (-1, 4)))


def test_columns_that_spaces_align(tmp_path):
    found = read(tmp_path, b"t   x   y\n0  -1   2\n 1  3\n2  4\n")
    np.testing.assert_array_equal(found, [[2, 0, -1, 2], [3, 1, 3, NAN], [4, 2, 4, NAN]])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1;2;-", "line 30002: '-' in column 'y' is not a number"),
        ("1;-inf;2", "line 30002: '-inf' in column 'x' is not a number"),
        ("1;2;3;4", "line 30002 has more cells than the header"),
        ("1;2,5;3", "line 30002: '2,5' .* mixes decimal points and commas"),
    ],
)
def test_a_bad_row_far_down_is_named(tmp_path, row, cause):
    with pytest.raises(LogError, match=cause):
        read(tmp_path, ("t;x;y\n" + "0;1.5;2\n" * 30_000 + row).encode())


UNICODE = "t (µs),x,y\n0,\u22121,2\n"
ENCODED = {
    **{name: UNICODE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")},
    **{f"{name} without a mark": UNICODE.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "a stray byte": UNICODE.encode("utf-8-sig") + b"# 20\xb0\n",
    "cut in a character": (UNICODE + "# é").encode()[:-1],
    "utf-16 cut in a character": (UNICODE + "# é").encode("utf-16")[:-1],
    "a comment in shift-jis": UNICODE.encode() + "# 飛行、記録\n".encode("shift-jis"),
}


@pytest.mark.parametrize("kind", ENCODED)
def test_encodings(tmp_path, kind):
    assert read(tmp_path, ENCODED[kind], ["t (µs)", "x", "y"]).tolist() == [[2, 0, -1, 2]]
