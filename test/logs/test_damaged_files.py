"""A damaged table or trajectory gives a result or one clear error, and never a traceback."""

import random
from functools import partial

import numpy as np
import pytest
from scipy.io import savemat

from rssa_mpc_ros import LogError, TrajectoryError
from rssa_mpc_ros.trajectories.csv_file import read_csv
from support import exports
from support.exports import rows, text
from support.logs import poses_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
T, P, TURNS = FLIGHT = exports.flight(0.12)
PIECES = ["duration", *(f"{a}^{k}" for a in ("x", "y", "z", "yaw") for k in range(8))]
TEXTS = {
    **{name: text(write(*FLIGHT), gap) for name, (write, gap) in exports.TEXT_FORMATS.items()},
    "plain": text([[*"txyz", "yaw"], *rows(T, P, 100 * T)]),
    "waypoints": text([[*"xyz", "yaw"], *rows(P, T)]),
    "mrs": text(rows(P, T)),
    "states": text(rows(T, P, np.gradient(P, T, axis=0))),
    "ids": text([["id", *"txyz"], *rows(np.arange(len(T)) % 2, T, P)]),
    "polynomials": text([PIECES, *rows(np.full((2, 33), 0.1))]),
}
SCRAPS = [
    "",
    "nan",
    "inf",
    "1e29",
    "-1e29",
    "1e-320",
    "0",
    "-1",
    "#",
    '"',
    "\0",
    "x",
    "t",
    "é",
    "\n",
]
SCRAPS += ["99:99:99", "Position", "Frame", "BODY_NAMES", ",", ";", "\t", " ", "9" * 400]
TRIALS = 60


def damaged_text(content, draw):
    lines = content.splitlines()
    gap = max(",\t ", key=lines[-1].count)
    for _ in range(draw.randint(1, 3)):
        k, other = draw.randrange(len(lines)), draw.randrange(len(lines))
        cells = lines[k].split(gap)
        place, scrap, how = draw.randrange(len(cells)), draw.choice(SCRAPS), draw.randrange(8)
        if how < 2:
            lines[k] = gap.join([*cells[:place], scrap, *cells[place + how :]])
        elif how == 2:
            lines[k] = gap.join(cells[:place])
        elif how == 3:
            lines[k] = lines[other]
        elif how == 4:
            lines = lines[: k + 1]
        elif how == 5:
            lines = lines[k:]
        else:  # A whole column changes from this row on, or is lost.
            split = [line.split(gap) for line in lines[k:]]
            lines[k:] = [
                gap.join([*c[:place], *[scrap][: 7 - how], *c[place + 1 :]]) for c in split
            ]
    return "\n".join(lines).encode()


def damaged_bytes(content, draw):
    data = bytearray(content[: draw.choice([None, draw.randrange(1, len(content))])])
    for _ in range(draw.randint(0, 4)):
        data[draw.randrange(len(data))] = draw.choice([0, 1, 255, draw.randrange(256)])
    return bytes(data)


def assert_read_or_refused(read, path, error):
    try:
        found = read(path)
    except error as refusal:
        found = str(refusal)
    if isinstance(found, str):
        assert path.name in found
    else:
        assert np.isfinite(found.position).all()
        assert (np.diff(found.time) >= 0).all()


@pytest.mark.parametrize("kind", TEXTS)
def test_a_damaged_text(tmp_path, kind):
    path = tmp_path / "log.csv"
    for seed in range(TRIALS):
        draw = random.Random(f"{kind}/{seed}")
        spoilt = damaged_text(TEXTS[kind], draw)
        path.write_bytes(spoilt if seed % 4 else damaged_bytes(spoilt + b"\n\n", draw))
        assert_read_or_refused(poses_of, path, LogError)
        assert_read_or_refused(partial(read_csv, speed=0.5), path, TrajectoryError)


@pytest.mark.parametrize("kind", ["matlab 4", "matlab 5", "matlab 7", "matlab 7.3", "ulog"])
def test_a_damaged_binary_file(tmp_path, kind):
    path, vectors = tmp_path / "log.mat", {"t": T, **dict(zip("xyz", P.T, strict=True))}
    if kind == "ulog":
        pytest.importorskip("pyulog")
        path = tmp_path / "log.ulg"
        path.write_bytes(exports.ulog({"vehicle_local_position": exports.px4_fields(*FLIGHT)}))
    elif kind == "matlab 7.3":
        pytest.importorskip("h5py")
        exports.matlab_73(path, vectors)
    elif kind == "matlab 4":
        savemat(path, vectors, format="4")
    else:
        savemat(path, {"log": vectors, "note": "text"}, do_compression=kind == "matlab 7")
    whole = path.read_bytes()
    for seed in range(TRIALS):
        path.write_bytes(damaged_bytes(whole, random.Random(f"{kind}/{seed}")))
        assert_read_or_refused(poses_of, path, LogError)
