"""One flight, written as each mocap program and logger exports it."""

import struct
from datetime import datetime, timedelta

import numpy as np
from scipy.spatial.transform import Rotation

EPOCH = 1_700_000_000
Y_UP = Rotation.from_euler("x", -90, degrees=True)
_TO_NED, _TO_FRD = Rotation.from_quat([1, 1, 0, 0]), Rotation.from_quat([1, 0, 0, 0])


def flight(seconds=2.0, rate=100):
    """Return the times, positions and rotations of a drone that swings, tilts and turns."""
    t = np.arange(round(seconds * rate)) / rate
    p = np.column_stack([0.6 * np.cos(t), 1.2 * np.sin(t), 1 + 0.2 * np.sin(t / 2)])
    angles = np.column_stack([2 * np.sin(t / 3) + 0.4, 0.2 * np.sin(t), 0.15 * np.cos(t)])
    return t, p, Rotation.from_euler("ZYX", angles)


def yaw(turns):
    return turns.as_euler("ZYX")[:, 0]


def rows(*columns):
    """Return rows of text cells. A column may be text already, and NaN becomes a blank cell."""
    cells = []
    for column in map(np.asarray, columns):
        for part in column.reshape(len(column), -1).T.tolist():
            plain = column.dtype.kind in "Ui"
            cells.append([str(v) if plain else "" if v != v else f"{v:.7f}" for v in part])
    return list(zip(*cells, strict=True))


def text(lines, delimiter=","):
    return "".join(delimiter.join(line) + "\n" for line in lines)


def vicon(t, p, turns, style="", unit="rad"):
    if style == "(Quaternion) ":
        angles, names = turns.as_quat(), ["RX", "RY", "RZ", "RW"]
    else:
        angles = turns.as_euler("XYZ") if style else turns.as_rotvec()
        angles, names = np.degrees(angles) if unit == "deg" else angles, ["RX", "RY", "RZ"]
    blank = [""] * (len(names) + 2)
    head = [
        ["Objects"],
        [f"{1 / t[1]:g}"],
        ["", "", f"Global Angle {style}quad:quad", *blank, f"Global Angle {style}wand:wand"],
        ["Frame", "Sub Frame", *[*names, "TX", "TY", "TZ"] * 2],
        ["", "", *([unit] * len(names) + ["mm"] * 3) * 2],
    ]
    frames, unseen = np.arange(len(t)), np.full((len(t), len(names) + 3), np.nan)
    return [*head, *rows(frames + 51, 0 * frames, angles, 1000 * p, unseen)]


def qualisys(t, p, turns, *, timed=True, header=True):
    names = ["X", "Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{k}]" for k in range(9))]
    head = [
        ["NO_OF_FRAMES", str(len(t))],
        ["NO_OF_BODIES", "2"],
        ["FREQUENCY", f"{1 / t[1]:g}"],
        ["DATA_INCLUDED", "6D"],
        ["BODY_NAMES", "wand", "quad"],
        [],
        ["Frame", "Time"] * timed + ["wand X", *names[1:], "", "quad X", *names[1:], ""],
    ]
    matrices, gap = turns.as_matrix().transpose(0, 2, 1), np.full(len(t), np.nan)
    body = 1000 * p, turns.as_euler("XYZ", degrees=True), 0.3 + 0 * t, matrices, gap
    leading = [np.arange(len(t)) + 1, t] * timed
    return [*head[: 6 + header], *rows(*leading, np.zeros((len(t), 16)), gap, *body)]


def motive(t, p, turns, order="Quaternion"):
    turns = Y_UP * turns * Y_UP.inv()
    quaternion = order == "Quaternion"
    angles = turns.as_quat() if quaternion else turns.as_euler(order, degrees=True)
    n = angles.shape[1]
    head = [
        ["Format Version", "1.23", "Rotation Type", order, "Length Units", "Meters"],
        [],
        ["", "Type", *["Rigid Body"] * (n + 3)],
        ["", "Name", *["quad"] * (n + 3)],
        ["", "ID", *["1"] * (n + 3)],
        ["", "", *["Rotation"] * n, *["Position"] * 3],
        ["Frame", "Time (Seconds)", *("XYZW" if quaternion else order), *"XYZ"],
    ]
    return [*head, *rows(np.arange(len(t)), t, angles, Y_UP.apply(p))]


def tum(t, p, turns):
    return rows(EPOCH + t, p, turns.as_quat())


def euroc(t, p, turns):
    names = [f"p_RS_R_{a} [m]" for a in "xyz"] + [f"q_RS_{a} []" for a in "wxyz"]
    names += [f"v_RS_R_{a} [m s^-1]" for a in "xyz"] + [f"b_w_RS_S_{a} [rad s^-1]" for a in "xyz"]
    stamps = EPOCH * 10**9 + np.round(t * 1e9).astype(int)
    return [
        ["#timestamp", *names],
        *rows(stamps, p, turns.as_quat()[:, [3, 0, 1, 2]], p / 3, 0 * p),
    ]


def split(t, p, turns, names=("sec", "nanosec"), parts=10**9):
    whole = np.divmod(np.round((t + 0.5) * parts).astype(int), parts)
    head = [*names, *"xyz", *(f"q{a}" for a in "xyzw")]
    return [head, *rows(EPOCH + whole[0], whole[1], p, turns.as_quat())]


def dated(t, p, turns, names=("Date", "Time"), forms=("%d/%m/%Y", "%H:%M:%S.%f")):
    """The flight runs over midnight."""
    moments = [datetime(2024, 5, 31, 23, 59, 59) + timedelta(seconds=s) for s in t.tolist()]
    cells = [[moment.strftime(form) for form in forms] for moment in moments]
    return [[*names, *"xyz", *(f"q{a}" for a in "xyzw")], *rows(cells, p, turns.as_quat())]


def px4_fields(t, p, turns, *, odometry=False):
    """Return a topic's fields, with the world north-east-down and the body forward-right-down."""
    place, turns = _TO_NED.apply(p), _TO_NED * turns * _TO_FRD
    stamps = 10**8 + np.round(t * 1e6).astype(int)
    fields = {"timestamp": stamps, "timestamp_sample": stamps}
    if odometry:
        fields |= {f"position[{k}]": place[:, k] for k in range(3)}
        return fields | {f"q[{k}]": turns.as_quat()[:, k - 1] for k in range(4)}
    return fields | dict(zip("xyz", place.T, strict=True)) | {"heading": yaw(turns)}


def px4_csv(t, p, turns, **options):
    fields = px4_fields(t, p, turns, **options)
    return [list(fields), *rows(*fields.values())]


def ulog(topics):
    """Return the bytes of a ULog. `topics` maps each name to its fields."""

    def message(kind, data):
        return struct.pack("<HB", len(data), ord(kind)) + data

    definitions, data = [b"ULog\x01\x12\x35\x01" + bytes(8)], []
    for number, (name, fields) in enumerate(topics.items()):
        sizes = {key.partition("[")[0]: key.count("[") and int(key[-2]) + 1 for key in fields}
        kinds = {key: "uint64_t" if key.startswith("timestamp") else "float" for key in sizes}
        listed = "".join(f"{kinds[k]}{f'[{n}]' if n else ''} {k};" for k, n in sizes.items())
        definitions.append(message("F", f"{name}:{listed}".encode()))
        data.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        layout = "<H" + "".join("Q" if key.startswith("timestamp") else "f" for key in fields)
        values = zip(*(column.tolist() for column in fields.values()), strict=True)
        data += [message("D", struct.pack(layout, number, *row)) for row in values]
    return b"".join(definitions + data)


def matlab_73(path, variables, **options):
    """Write matrices as MATLAB does with -v7.3. A name such as "log/x" is a struct's field."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = file.create_dataset(name, data=np.atleast_2d(value).T, **options)
            stored.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


# Each text format's function, and the delimiter that its program uses.
TEXT_FORMATS = {
    "vicon": (vicon, ","),
    "qualisys": (qualisys, "\t"),
    "motive with angles": (lambda *flown: motive(*flown, "XYZ"), ","),
    "tum": (tum, " "),
    "euroc": (euroc, ","),
    "split time": (split, ","),
    "dates": (dated, ","),
    "px4": (px4_csv, ","),
}
