"""The exports of mocap programs and of PX4 need no option."""

import struct
import sys
from functools import partial

import numpy as np
import pytest
from scipy.io import savemat

from rssa_mpc_ros import LogError
from rssa_mpc_ros.logs import Choice, Recording, recording
from rssa_mpc_ros.tables import mat_file
from rssa_mpc_ros.tables.formats import matlab
from support import exports
from support.exports import TEXT_FORMATS, text
from support.logs import poses_of
from support.worlds import settings

T, P, TURNS = FLIGHT = exports.flight()
VECTORS = {"t": T, **dict(zip("xyz", P.T, strict=True))}


def written(tmp_path, content, name="log.csv"):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_is_the_flight(poses, seen=slice(None)):
    np.testing.assert_allclose(poses.time - poses.time[0], T[seen], atol=2e-6)
    np.testing.assert_allclose(poses.position, P[seen], atol=2e-6)
    np.testing.assert_allclose(poses.yaw, exports.yaw(TURNS)[seen], atol=1e-5)


def with_commas(lines):
    return [[cell.replace(".", ",") for cell in line] for line in lines]


def padded(lines, more=0):
    width = max(map(len, lines)) + more
    return [[*line, *[""] * (width - len(line))] for line in lines]


SAVED = {
    "as exported": text,
    "commas": lambda lines, _: text(lines, ","),
    "commas and spaces": lambda lines, _: text(lines, ", "),
    "utf16 with tabs": lambda lines, _: text(lines, "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda lines, _: text(with_commas(lines), ";"),
    "tabs and decimal commas": lambda lines, _: text(with_commas(lines), "\t"),
    "title rows": lambda lines, gap: f"Flight 3, on Monday\n\n{text(lines, gap)}\n\n",
    "upper case": lambda lines, gap: text(lines, gap).upper(),
    "lower case": lambda lines, gap: text(lines, gap).lower(),
    "bom and crlf": lambda lines, gap: text(lines, gap).replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac line ends": lambda lines, gap: text(lines, gap).replace("\n", "\r"),
    "quoted": lambda lines, _: text([[f'"{cell}"' for cell in line] for line in lines]),
    "padded by a spreadsheet": lambda lines, _: text(padded(lines, 2), ";"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("kind", TEXT_FORMATS)
def test_each_format_reads_the_same_however_it_was_saved(tmp_path, kind, way):
    write, delimiter = TEXT_FORMATS[kind]
    assert_is_the_flight(poses_of(written(tmp_path, SAVED[way](write(*FLIGHT), delimiter))))


@pytest.mark.parametrize(
    "write",
    [
        partial(exports.vicon, unit="deg"),
        partial(exports.vicon, style="(Quaternion) "),
        partial(exports.vicon, style="(Euler XYZ) ", unit="deg"),
        partial(exports.qualisys, timed=False),
        partial(exports.qualisys, header=False),
        partial(exports.qualisys, timed=False, header=False),
        partial(exports.motive, order="YXZ"),
        partial(exports.motive, order="ZYX"),
        partial(exports.px4_csv, odometry=True),
        partial(exports.split, names=("header.stamp.secs", "header.stamp.nsecs")),
        partial(exports.split, names=("time_sec", "time_usec"), parts=10**6),
        partial(exports.dated, names=["timestamp"], forms=["%Y-%m-%dT%H:%M:%S.%f+02:00"]),
        partial(exports.dated, names=["datetime"], forms=["%m/%d/%Y %I:%M:%S.%f %p"]),
        partial(exports.dated, names=["__time"], forms=["%Y/%m/%d/%H:%M:%S.%f"]),
        partial(exports.dated, names=["Time"], forms=["%M:%S.%f"]),
    ],
)
def test_the_programs_other_options(tmp_path, write):
    assert_is_the_flight(poses_of(written(tmp_path, text(write(*FLIGHT)))))


def test_ros2_topic_echo(tmp_path):
    for frames in (["world"], ["", "quad"]):
        lines = [[*row[:2], *frames, *row[2:], "0.0"] for row in exports.split(*FLIGHT)[1:]]
        assert_is_the_flight(poses_of(written(tmp_path, text(lines))))


def test_a_header_that_repeats_its_axes_after_each_fields_name(tmp_path):
    head, gap = ["rosbagTimestamp", "position", *"xyz", "orientation", *"xyzw"], np.nan * T
    lines = exports.rows(np.round((exports.EPOCH + T) * 1e9), gap, P, gap, TURNS.as_quat())
    assert_is_the_flight(poses_of(written(tmp_path, text([head, *lines]))))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_row_of_units_under_the_header(tmp_path, encoding):
    head = [["t", *"xyz", "yaw", "v"], ["[µs]", "cm", "cm", "cm", "(°)", "m/s"]]
    lines = exports.rows(1e6 * T, 100 * P, np.degrees(exports.yaw(TURNS)), T)
    assert_is_the_flight(poses_of(written(tmp_path, text(head + lines).encode(encoding))))


def test_matlabs_datenum_counts_days(tmp_path):
    savemat(path := tmp_path / "log.mat", VECTORS | {"t": 739_373.4 + T / 86_400})
    np.testing.assert_allclose(np.diff(poses_of(path).time), 0.01, atol=3e-5)


def test_two_whole_times_in_different_units_are_not_added(tmp_path):
    lines = [["time_s", "time_ms", *"xyz"], *exports.rows(T, 1000 * T, P)]
    np.testing.assert_allclose(poses_of(written(tmp_path, text(lines))).time, T, atol=1e-6)


def test_a_frame_in_which_qualisys_lost_the_body_is_no_pose_at_the_origin(tmp_path):
    lines, seen = exports.qualisys(*FLIGHT), np.arange(len(T)) != 5
    lines[12] = [*lines[12][:19], *["0.0"] * 16]
    poses = poses_of(written(tmp_path, text(lines, "\t"), "log.tsv"))
    assert_is_the_flight(poses, seen)
    assert (poses.body, len(poses.raw)) == ("quad", len(T))


def test_a_column_that_shifts_qualisyss_is_noticed(tmp_path):
    lines = exports.qualisys(*FLIGHT)
    with pytest.raises(LogError, match="added or moved"):
        poses_of(written(tmp_path, text(lines[:7] + [[*line, "7"] for line in lines[7:]])))


def test_vicons_next_section_is_not_read_as_poses(tmp_path):
    more = [[], ["Trajectories"], ["100"], ["", "", "quad:m1"], ["1", "0", "5", "5", "5"]]
    assert_is_the_flight(poses_of(written(tmp_path, text(exports.vicon(*FLIGHT) + more))))


def test_a_column_that_somebody_added_without_a_name_is_ignored(tmp_path):
    lines = padded(exports.motive(*FLIGHT), 2)
    for line in lines[7:]:
        line[-1] = "1.5"
    assert_is_the_flight(poses_of(written(tmp_path, text(lines))))


def test_a_file_without_a_header_has_numbered_columns(tmp_path):
    path = written(tmp_path, text(exports.rows(P, T)))
    with pytest.raises(LogError, match=r"--column t=NAME\. It has no header.* named 1 to 4"):
        poses_of(path)
    poses = poses_of(path, columns={"t": "4", "x": "1", "y": "2", "z": "3"})
    np.testing.assert_allclose(poses.position, P, atol=1e-6)


def test_a_column_is_found_without_its_unit(tmp_path):
    path = written(tmp_path, text(exports.euroc(*FLIGHT)))
    assert_is_the_flight(poses_of(path, columns={"x": "p_RS_R_x"}))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Format Version,1.23\n\n,Type\n,Name\nFrame,Time (Seconds)\n0,0\n", "no rigid body"),
        ("Format Version;1,23\n\n;Type\n;Name\nFrame;Time (Seconds)\n0;0\n", "no rigid body"),
        ("NO_OF_FRAMES\t2\nDATA_INCLUDED\t3D\nMARKER_NAMES\ta\n1\t2\t3\n", "export the 6D data"),
        ("NO_OF_FRAMES\t2\nBODY_NAMES\ta\n1\t2\t3\n", "do not have 16 numbers"),
        (
            "NO_OF_FRAMES\t2\nFREQUENCY\tEXT\nBODY_NAMES\ta\n" + "1\t" * 16,
            "FREQUENCY is 'EXT'",
        ),
        ("Trajectories\n100\n,,a:m\nFrame,Sub Frame,X,Y,Z\n1,0,1,2,3\n", "markers' trajectories"),
        ("Objects\n0\n,,a:a\nFrame,Sub Frame,TX,TY,TZ\n1,0,1,2,3\n", "frame rate .* is '0'"),
        ("t,x,y,z\n10:00:00.0,0,0,1\nnoon,0,0,1\n", "line 3: 'noon' .* not a time of day"),
    ],
)
def test_an_export_that_cannot_be_read_names_the_cause(tmp_path, content, cause):
    with pytest.raises(LogError, match=cause):
        poses_of(written(tmp_path, content))


def test_a_ulog_without_mocap_gives_px4s_local_position(tmp_path):
    pytest.importorskip("pyulog")
    topics = {
        "vehicle_odometry": exports.px4_fields(T, P / 2, TURNS, odometry=True),
        "vehicle_local_position": exports.px4_fields(*FLIGHT) | {"xy_valid": 1.0 * (T >= 0.5)},
        "vehicle_local_position_setpoint": exports.px4_fields(T, 0 * P, TURNS),
    }
    log = Recording(path := written(tmp_path, exports.ulog(topics), "log.ulg"), Choice())
    assert_is_the_flight(log.poses(settings()))
    assert all(part in " ".join(log.warnings) for part in ("NED", "odometry", "0.5 s from 0.0 s"))
    other = poses_of(path, pose_topic="vehicle_odometry")
    np.testing.assert_allclose(
        [*other.position.T, other.yaw], [*P.T / 2, exports.yaw(TURNS)], 0, 1e-5
    )


def test_a_ulog_is_turned_into_the_arena_of_a_config_for_px4(tmp_path):
    pytest.importorskip("pyulog")
    topics = {"vehicle_local_position": exports.px4_fields(*FLIGHT)}
    path = written(tmp_path, exports.ulog(topics), "log.ulg")
    assert_is_the_flight(Recording(path, Choice()).poses(settings("px4", px4__north="y")))
    poses = Recording(path, Choice()).poses(settings("px4"))
    np.testing.assert_allclose(poses.position, P[:, [1, 0, 2]] * [1, -1, 1], 0, 1e-5)
    np.testing.assert_allclose(np.sin(exports.yaw(TURNS) - poses.yaw), 1, 0, 1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "no ULog"), (exports.ulog({"battery": {"timestamp": np.arange(3)}}), "no position")],
)
def test_a_ulog_without_poses_says_so(tmp_path, content, cause):
    pytest.importorskip("pyulog")
    with pytest.raises(LogError, match=cause):
        poses_of(written(tmp_path, content, "log.ulg"))


@pytest.mark.parametrize(
    ("name", "start", "library", "extra"),
    [("a.ulg", b"ULog", "pyulog", "ulog"), ("a.mat", b"MATLAB 7.3", "h5py", "matlab")],
)
def test_a_missing_library_names_its_extra(tmp_path, monkeypatch, name, start, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(LogError, match=rf"needs {library}.*\[{extra}\]"):
        poses_of(written(tmp_path, start, name))


@pytest.mark.parametrize("name", ["a.ulg", "a.mat", "a.tsv"])
def test_the_size_of_a_file_is_checked_before_it_is_opened(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(recording.MAX_TABLE_BYTES + 1)
    with pytest.raises(LogError, match="size limit of 1 GiB"):
        poses_of(tmp_path / name)


@pytest.mark.parametrize(
    "variables",
    [VECTORS, {f"log/{k}": v[:, None] for k, v in VECTORS.items()}, {"time": T, "pos": P}],
)
def test_matlab_of_version_7_3(tmp_path, variables):
    pytest.importorskip("h5py")
    poses = poses_of(exports.matlab_73(tmp_path / "log.mat", variables, compression="gzip"))
    np.testing.assert_array_equal([poses.time, *poses.position.T], [T, *P.T])


def matlab_object(name):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    shape, words = element(5, struct.pack("<ii", 1, 1)), (name, b"MCOS", b"table")
    handle = matrix(13, shape, element(1, b""), element(6, bytes(4)))
    return matrix(17, *(element(1, word) for word in words), handle)


def test_an_object_in_a_matlab_file_is_no_damage(tmp_path):
    savemat(path := tmp_path / "log.mat", VECTORS)
    plain = path.read_bytes()
    path.write_bytes(plain + matlab_object(b"when"))
    np.testing.assert_array_equal(poses_of(path).position, P)
    path.write_bytes(plain[:128] + matlab_object(b"flight"))
    with pytest.raises(LogError, match="an object, such as a table: save its columns"):
        poses_of(path)


@pytest.mark.parametrize("version", ["plain", "compressed", "7.3"])
@pytest.mark.parametrize("holder", ["struct", "cell"])
def test_numbers_inside_a_struct_or_cell_count_before_any_is_loaded(
    tmp_path, monkeypatch, version, holder
):
    frames, path = np.zeros((300, 100), np.uint8), tmp_path / "log.mat"
    if version == "7.3":
        pytest.importorskip("h5py")
        exports.matlab_73(path, VECTORS | {"a/b/c" if holder == "struct" else "#refs#/a": frames})
    else:
        cell = np.array([None, 1], object)
        cell[0] = frames
        more = {"camera": {"left": {"frames": frames}} if holder == "struct" else cell}
        savemat(path, VECTORS | more, do_compression=version == "compressed")
    monkeypatch.setattr(matlab, "MAX_NUMBERS", 35_000)
    np.testing.assert_array_equal(poses_of(path).position, P)
    monkeypatch.setattr(matlab, "MAX_NUMBERS", 30_000)
    monkeypatch.setattr(mat_file, "loadmat", None)
    monkeypatch.setattr(mat_file, "_hdf5_value", None)
    with pytest.raises(LogError, match="over 30,000 numbers"):
        poses_of(path)


@pytest.mark.parametrize(("place", "value"), [(145, 8), (156, 0)])
def test_damage_that_would_crash_scipy_is_refused(tmp_path, place, value):
    """The first makes a matrix complex without an imaginary part, and the second shapeless."""
    savemat(path := tmp_path / "log.mat", {"note": "text", **VECTORS})
    data = bytearray(path.read_bytes())
    data[place] = value
    with pytest.raises(LogError, match="damaged"):
        poses_of(written(tmp_path, bytes(data), "log.mat"))
