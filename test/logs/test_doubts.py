"""Tables with a wrong unit of time, a long header or a long cell."""

import numpy as np
import pytest
from scipy.io import savemat

from rssa_mpc_ros import LogError
from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.tables.delimited import is_number
from rssa_mpc_ros.tables.opening import open_file
from rssa_mpc_ros.trajectories.csv_file import read_csv
from support import exports
from support.exports import TEXT_FORMATS, text
from support.logs import assert_is, poses_of, write_csv
from support.worlds import settings

T, P, TURNS = FLIGHT = exports.flight()


@pytest.mark.parametrize(
    ("label", "true", "factor"),
    [("ms", "us", 1e6), ("s", "ms", 1e3), ("us", "ns", 1e9), ("ms", "s", 1), ("ns", "us", 1e6)],
)
@pytest.mark.parametrize("suffix", ["csv", "mat"])
def test_a_unit_that_gives_an_absurd_rate_is_refused(tmp_path, label, true, factor, suffix):
    path = tmp_path / f"log.{suffix}"
    if suffix == "csv":
        write_csv(path, f"time[{label}],x,y,z", factor * T, P)
    else:
        savemat(path, {f"time_{label}": factor * T, "pos": P})
    with pytest.raises(LogError, match=f"--time-unit, which is probably {true}"):
        poses_of(path)
    assert_is(poses_of(path, time_unit=true), T, P)
    assert len(poses_of(path, time_unit=label).time) == len(T)


@pytest.mark.parametrize("name", ["vicon", "qualisys", "motive with angles", "px4"])
def test_an_export_with_a_pose_every_ten_seconds_is_refused(tmp_path, name):
    write, delimiter = TEXT_FORMATS[name]
    (tmp_path / "log.csv").write_text(text(write(1000 * T, P, TURNS), delimiter))
    with pytest.raises(LogError, match=r"every 10 s.*--time-unit"):
        poses_of(tmp_path / "log.csv", body="quad")


def test_the_unit_of_a_qualisys_files_time_can_be_given(tmp_path):
    (tmp_path / "log.tsv").write_text(text(exports.qualisys(1000 * T, P, TURNS), "\t"))
    assert_is(poses_of(tmp_path / "log.tsv", body="quad", time_unit="ms"), T, P)


@pytest.mark.parametrize(
    ("time", "doubted"),
    [
        (100 * T, True),
        (T / 20, False),
        (20 * T, False),
        (T + 600 * (T > 1), False),
        (np.floor(T * 25) / 25 + T / 1e4, False),
    ],
    ids=["1 Hz", "2 kHz", "5 Hz", "a long gap", "bursts"],
)
def test_a_rate_that_a_log_may_have_is_read(tmp_path, time, doubted):
    log = Recording(write_csv(tmp_path / "log.csv", "t (s),x,y,z", time, P), Choice())
    log.poses(settings())
    assert ("--time-unit" in " ".join(log.warnings)) == doubted


@pytest.mark.parametrize("count", [40, 43, 4000])
@pytest.mark.parametrize("place", [3, 5])
def test_a_qualisys_file_may_have_any_number_of_events(tmp_path, count, place):
    lines = exports.qualisys(*FLIGHT)
    lines[place:place] = [["EVENT", str(k), str(k), f"{k / 100}"] for k in range(count)]
    (tmp_path / "log.tsv").write_text(text(lines, "\t"))
    assert_is(poses_of(tmp_path / "log.tsv", body="quad"), T, P)


@pytest.mark.parametrize("name", TEXT_FORMATS)
@pytest.mark.parametrize("count", [47, 300])
def test_any_number_of_comments_may_come_first(tmp_path, name, count):
    write, delimiter = TEXT_FORMATS[name]
    (tmp_path / "log.csv").write_text("# gain 1 2 3 4\n" * count + text(write(*FLIGHT), delimiter))
    assert_is(poses_of(tmp_path / "log.csv", body="quad"), T, P)


@pytest.mark.parametrize("piece", ["1", " ", "/pose", "bebop"])
def test_a_long_cell_does_not_hang_a_reader(tmp_path, piece):
    """At this length, a reader that takes quadratic time needs many minutes."""
    cell = "/" + piece * (120_000 // len(piece)) + "x"
    assert not is_number(cell[1:] * 8)
    path = tmp_path / "log.csv"
    path.write_text(f"t,x,y,z,{cell}\n0,0,0,1,0\n0.1,0,0,{cell[1:]},0\n")
    with pytest.raises(LogError, match="line 3"):
        poses_of(path)


def test_a_tables_path_may_be_text(tmp_path):
    path = str(write_csv(tmp_path / "log.csv", "t,x,y,z", T, P))
    assert_is(poses_of(path), T, P)
    assert open_file(path).names == ["t", "x", "y", "z"]
    assert read_csv(path, speed=1).seconds == pytest.approx(T[-1])
