"""CSV and MATLAB files."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from rssa_mpc_ros import LogError
from rssa_mpc_ros.analysis.identification.samples import from_recording
from rssa_mpc_ros.logs import Choice, Recording
from support.logs import EPOCH, arc, assert_is, poses_of, write_csv
from support.shared import shared
from support.worlds import settings

T, P = arc()
U = 0.05 * np.sin(np.outer(T, [1, 2, 3]))
Q = Rotation.from_euler("z", T[:, None] / 5).as_quat()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def log_of(path, **columns):
    return from_recording(Recording(path, Choice(columns=columns)), settings())


@pytest.mark.parametrize(
    ("time", "place", "metre"),
    [
        ("t", "{}", 1),
        ("TIME", "P{}", 1),
        ("Timestamp", "pos_{}", 1),
        ("%time", "field.pose.position.{}", 1),
        ("__time", "/drone/odom/pose/pose/position/{}", 1),
        ("# timestamp", "t{}", 1),
        ("time", "Position {} [mm]", 1000),
        ("stamp", "{}_mocap_cm", 100),
        ("t", "stateEstimate.{}", 1),
    ],
)
@pytest.mark.parametrize(("start", "second"), [(0, 1), (EPOCH, 1e3), (5, 1e6), (EPOCH, 1e9)])
def test_the_usual_names_and_units_need_no_flag(path, time, place, metre, start, second):
    axes = "XYZ" if time.isupper() else "xyz"
    decoys = [
        name.format(a) for name in ("v{}", "{}_ref", "sp_pos_{}", "vel_est_{}") for a in "xyz"
    ]
    header = ",".join([time, *decoys, *map(place.format, axes)])
    write_csv(path, header, (T + start) * second, *[P / 2] * 4, P * metre)
    assert_is(poses_of(path), T, P)


def test_a_unit_in_doubt_is_asked_for(path):
    write_csv(path, "t,x,y,z", np.arange(len(T)), 100 * P)
    with pytest.raises(LogError, match="--length-unit"):
        poses_of(path)
    with pytest.raises(LogError, match="--time-unit"):
        poses_of(path, length_unit="cm")
    assert_is(poses_of(path, time_unit="ms", length_unit="cm"), np.arange(len(T)) / 1e3, P)


def test_rostopics_export_is_timed_by_its_stamps(path):
    fields = [f"field.pose.position.{a}" for a in "xyz"]
    fields += [f"field.pose.orientation.{a}" for a in "xyzw"]
    late = np.ceil(T * 10) / 10
    header = ",".join(["%time", "field.header.stamp", *fields])
    poses = poses_of(write_csv(path, header, (EPOCH + late) * 1e9, (EPOCH + T) * 1e9, P, Q))
    assert_is(poses, T, P)
    np.testing.assert_allclose(poses.yaw, T / 5, atol=1e-6)


def plotjuggler(path, topics):
    """Each topic has rows of its own, in which the others' cells are blank."""
    names = [f"{topic}/{a}" for topic, rows in topics.items() for a in "xyzw"[: rows.shape[1]]]
    blocks = []
    for own in dict.fromkeys(topic.split("/")[1] for topic in topics):
        cells = [v if k.startswith(f"/{own}/") else v * np.nan for k, v in topics.items()]
        blocks.append(np.column_stack([EPOCH + T + 1e-3 * len(blocks), *cells]))
    rows = np.vstack(blocks)
    return write_csv(path, ",".join(["__time", *names]), rows[np.argsort(rows[:, 0])])


def test_plotjugglers_export_is_read_as_its_bag_would_be(path):
    topics = {
        "/setpoint/pose/position": P / 2,
        "/drone/pose/position": P,
        "/drone/pose/orientation": np.tile([0, 0, 1.0, 0], (len(T), 1)),
        "/drone/twist/linear": -U,
        "/bebop/cmd_vel/linear": np.tile([0.1001, 0, 0.2001], (len(T), 1)),
    }
    assert_is(poses_of(plotjuggler(path, topics)), T, P)
    log = log_of(path)
    assert (log.pose_source, log.input_source) == ("/drone", "/bebop/cmd_vel")
    np.testing.assert_allclose(log.input, [[np.tan(np.radians(2)), 0, -0.2]] * len(T), atol=1e-9)


def test_a_negated_position_column_leaves_the_commands_alone(path):
    twist = np.tile([0.1, 0.2, 0.3], (len(T), 1))
    plotjuggler(path, {"/drone/pose/position": P, "/bebop/cmd_vel/linear": twist})
    recording = Recording(path, Choice(columns={"y": "-/drone/pose/position/y"}))
    assert_is(recording.poses(settings()), T, P * [1, -1, 1])
    np.testing.assert_allclose(recording.inputs().values[:, :3], twist)


def test_two_positions_are_asked_about(path):
    plotjuggler(path, {"/a/pose/position": P / 2, "/b/pose/position": P})
    with pytest.raises(LogError, match="--pose-topic /b "):
        poses_of(path)
    assert_is(poses_of(path, pose_topic="/b"), T, P)
    assert_is(poses_of(path, columns={"x": "/b/pose/position/x"}), T, P)


def test_inputs_in_rows_of_their_own_hold(path):
    rows = np.repeat(np.column_stack([T, P, U]), 2, axis=0)
    rows[0::2, 5:] = rows[1::2, 1:5] = np.nan
    log = log_of(write_csv(path, "t,x,y,z,u_x,u_y,u_z", rows))
    np.testing.assert_allclose(log.input[1::2], U, atol=1e-8)


def test_columns_can_be_swapped_and_negated(path):
    write_csv(path, "when,x,y,z", T, P[:, 0], P[:, 2], -P[:, 1])
    with pytest.raises(LogError, match=r"--column t=NAME\. Its columns are when, x, y, z"):
        poses_of(path)
    assert_is(poses_of(path, columns={"t": "WHEN", "y": "-z", "z": "y"}), T, P)
    assert_is(poses_of(path, columns={"t": "when"}, up_axis="y"), T, P)


def test_a_verdict_needs_every_axis(path):
    with pytest.raises(LogError, match=r"has no y or z .* --column y=NAME"):
        poses_of(write_csv(path, "t,x,ux", T, P[:, 0], U[:, 0]))


def motive(path, bodies, unit="Meters", labelled=True):
    rows = {"Type": [], "Name": [], "ID": [], "": []}
    columns, y_up = [], Rotation.from_euler("y", T[:, None] / 5).as_quat()
    for name, p in bodies.items():
        rows["Type"] += ["Rigid Body"] * 8 + ["Rigid Body Marker"] * 3
        rows["Name"] += [name] * 8 + [f"{name}:Marker1"] * 3
        rows["ID"] += ['"A1"'] * 11
        rows[""] += ["Rotation"] * 4 + ["Position"] * 3 + ["Mean Marker Error"] + ["Position"] * 3
        place = p[:, [0, 2, 1]] * [1, 1, -1] * {"Meters": 1, "Millimeters": 1000}[unit]
        columns += [y_up, place, 0 * T, place + 0.1]
    lines = [f"Format Version,1.23,Take Name,x y,Rotation Type,Quaternion,Length Units,{unit}", ""]
    lines += [",".join(["", label * labelled, *cells]) for label, cells in rows.items()]
    lines.append("Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z,,X,Y,Z" * len(bodies))
    return write_csv(path, "\n".join(lines), np.arange(len(T)), T, *columns)


@pytest.mark.parametrize(("unit", "labelled"), [("Meters", False), ("Millimeters", True)])
def test_motives_export(path, unit, labelled):
    seen = np.abs(T - 2) > 0.1
    poses = poses_of(motive(path, {"Bebop 2": np.where(seen[:, None], P, np.nan)}, unit, labelled))
    assert_is(poses, T[seen], P[seen])
    np.testing.assert_allclose(poses.yaw, T[seen] / 5, atol=1e-6)
    assert (poses.body, len(poses.raw)) == ("Bebop 2", len(T))
    assert poses_of(path, up_axis="z").position[:, 2].min() == pytest.approx(-1.9)


def test_motives_bodies_are_chosen_by_name(path):
    motive(path, {"wand": P / 2, "Rigid Body 2": P})
    with pytest.raises(LogError, match="--body 'Rigid Body 2'"):
        poses_of(path)
    with pytest.raises(LogError, match="has the bodies 'wand', 'Rigid Body 2'"):
        poses_of(path, body="drone")
    assert_is(poses_of(path, body="Rigid Body 2"), T, P)


def test_a_real_crazyflie_flight_needs_no_flag(cli):
    status, found = cli("analyze", shared("data/crazyflie_eight_fast.csv"), "--json")
    assert (status, found["pose_topic"]) == (0, "px,py,pz")
    assert found["mocap"]["rate_hz"] == pytest.approx(100, rel=0.01)


VECTORS = {"t": T, **dict(zip("xyz", P.T, strict=True)), "ux": U[:, 0]}
LAB = {"Time": np.append(T, 11)[:, None], "SS": np.vstack([P.T, P.T]), "CI": U.T, "note": "text"}
PICKS = {"x": "SS[0]", "y": "SS(2,:)", "z": "SS[2]", "ux": "CI[0]"}
MATLAB = {
    "rows": (VECTORS, {}),
    "columns": ({k: v[:, None] for k, v in VECTORS.items()}, {}),
    "made in advance": ({k: np.append(v, np.zeros(50)) for k, v in VECTORS.items()}, {}),
    "a struct": ({"log": VECTORS}, {"ux": "log.ux"}),
    "a named matrix": ({"time": T, "pos": P, "ux": U[:, 0]}, {}),
    "the lab's": (LAB, PICKS),
    "the lab's, turned": ({**LAB, "SS": LAB["SS"].T}, {**PICKS, "y": "SS(:,2)"}),
}


@pytest.mark.parametrize("layout", MATLAB)
def test_matlab(tmp_path, layout):
    variables, picks = MATLAB[layout]
    savemat(path := tmp_path / "log.mat", variables, do_compression=True)
    assert_is(poses_of(path, columns=picks), T, P)
    np.testing.assert_array_equal(log_of(path, **picks).input[:, 0], U[:, 0])


@pytest.mark.parametrize(
    ("picks", "cause"),
    [
        ({}, r"no position.*Time \(302 by 1\), SS \(6 by 301\), CI \(3 by 301\)"),
        ({"x": "SS[6]"}, r"nothing named 'SS\[6\]'"),
        ({"x": "SS[:,0]"}, "has 6 samples, but the time 'Time' has 302"),
    ],
)
def test_matlab_in_doubt_lists_its_variables(tmp_path, picks, cause):
    savemat(tmp_path / "log.mat", LAB)
    with pytest.raises(LogError, match=cause):
        poses_of(tmp_path / "log.mat", columns=picks)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "cut short|needs h5py"),
        (b"# Created by Octave", "Octave's own format"),
        (None, "cut short"),
        (b"", "cut short"),
    ],
)
def test_a_matlab_file_that_cannot_be_read_says_why(tmp_path, start, cause):
    savemat(path := tmp_path / "log.mat", VECTORS)
    path.write_bytes(path.read_bytes()[:3000] if start is None else start)
    with pytest.raises(LogError, match=cause):
        poses_of(path)


SAVED = {
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title and blank rows": lambda text: f"sep=,\nFlug über x\n,,\n{text},,\n\n".encode("cp1252"),
    "quoted": lambda text: (
        '"' + text.strip().replace(",", '", "').replace("\n", '"\n"') + '"'
    ).encode(),
    "upper case and a trailing column": lambda text: text.upper().replace("\n", ",\n").encode(),
    "spaces and a comment sign": lambda text: f"# {text.replace(',', '  ')}".encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_csv_reads_the_same_as_spreadsheets_save_it(path, way):
    path.write_bytes(SAVED[way](write_csv(path, "t,x,ux", T, P[:, 0], U[:, 0]).read_text()))
    log = from_recording(Recording(path, Choice(), text=True), settings())
    found = [log.time, log.position[:, 0], log.input[:, 0]]
    np.testing.assert_allclose(found, [T, P[:, 0], U[:, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,x,ux\n0,0,0\n0.01,1 m,0\n", "line 3: '1 m' in column 'x'"),
        ("t,x,ux\n0,0,0\n0.01,1e999,0\n", "line 3: '1e999' in column 'x'"),
        ("t,x,ux\n0,0,0\n0,01,0,5,0\n", "line 3 has more cells"),
        ("t;x;ux\n0;0.5;0\n0,01;1;0\n", "mixes decimal points and commas"),
        ("t,x,ux\n1,0,0\n0.99,0,0\n", "line 3: time goes back"),
        ("t,x,ux\n0,0,0\n1,0,0\n", "leaves its unit open"),
        ("t,x,ux\n0,0,0\n0.01,300,0\n", "positions must be in m"),
        ("t,x,ux\n0,0,3\n0.01,0,0\n", "tilts must be in rad"),
        ("t,x,x,ux\n", "appears twice"),
        ("t,x,ux\n", "fewer than two"),
        ("", "no header"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_an_ambiguous_csv_is_refused_with_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(LogError, match=cause):
        from_recording(Recording(path, Choice(), text=True), settings())
