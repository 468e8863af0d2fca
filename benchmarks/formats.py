"""The cost of reading one hour at 100 Hz against that of six minutes, in each format of table.

python benchmarks/formats.py      (Linux; it needs the extras matlab and ulog)
"""

from __future__ import annotations

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from scipy.io import savemat

from rssa_mpc_ros.logs import Choice, Recording
from rssa_mpc_ros.settings.schema import Config

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support import exports

MINUTES = (6, 60)


def logs(folder: Path, minutes: int) -> Iterator[tuple[str, Path]]:
    """Write a flight in each format in turn, and yield the format's name with the file."""
    flight = t, p, _ = exports.flight(60 * minutes)
    for name, (write, delimiter) in exports.TEXT_FORMATS.items():
        (path := folder / "log.csv").write_text(exports.text(write(*flight), delimiter))
        yield name, path
    vectors = {"t": t, **dict(zip("xyz", p.T, strict=True))}
    savemat(path := folder / "log.mat", {"log": vectors}, do_compression=True)
    yield "matlab 7", path
    yield "matlab 7.3", exports.matlab_73(path, vectors, compression="gzip")
    topics = {"vehicle_local_position": exports.px4_fields(*flight)}
    (path := folder / "log.ulg").write_bytes(exports.ulog(topics))
    yield "ulog", path


def peak_memory() -> float:
    """Return the most memory that this process has held, in MB."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3


def measured(path: Path) -> tuple[float, float]:
    before, started = peak_memory(), time.process_time()
    Recording(path, Choice()).poses(Config())
    return time.process_time() - started, peak_memory() - before


def cost(path: Path) -> tuple[float, float]:
    """Return the processor time in s and the added memory in MB, measured in a new process."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measured, [path])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        short, long = ({n: cost(path) for n, path in logs(Path(scratch), m)} for m in MINUTES)
    for name, (seconds, memory) in long.items():
        ratios = seconds / short[name][0], memory / short[name][1]
        print(f"{name}: {seconds:.1f} s ({ratios[0]:.1f}), {memory:.0f} MB ({ratios[1]:.1f})")


if __name__ == "__main__":
    main()
