"""No command destroys a file."""

import contextlib
import functools
import os
import resource
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from rssa_mpc_ros import RssaError, load_config
from rssa_mpc_ros.analysis.paper.studies import run_studies
from rssa_mpc_ros.cli import COMMANDS, main
from rssa_mpc_ros.output import RECORD, Destination
from rssa_mpc_ros.sim import World, recorded

MINE = b"# a file of the user's\nbeta: 0.015\n"


class Case(NamedTuple):
    words: tuple
    written: tuple  # Some of the files, with the one that a config may stand in for first.


CASES = {
    "analyze": Case(("analyze", "short", "--out", "out"), ("flight.csv", "report.html")),
    "replay": Case(("replay", "short", "--out", "out/a.csv"), ("a.csv",)),
    "identify": Case(("identify", "excite", "--out", "out/a.yaml"), ("a.yaml", "a.png")),
    "export": Case(("export", "--config", "paper", "--out", "out"), ("rssa_mpc.h", "rssa_mpc.c")),
    "reproduce": Case(("reproduce", "--runs", 1, "--out", "out"), ("wall.csv", "position_y.png")),
}
each_command = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
studies = functools.cache(lambda runs, seed, jobs: run_studies(runs, seed, 1))


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    for name, source, seconds in (("short", "bebop2", 1), ("excite", "excite", 25)):
        config = load_config(source, {"simulator.mocap_rate": 60})
        list(recorded(World(config, journalled=True).fly(seconds), config, folder / name))
    return folder


@pytest.fixture(autouse=True)
def scratch(bags, tmp_path, monkeypatch):
    """Copy the bags, and save the time of the studies and of drawing."""
    shutil.copytree(bags, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("rssa_mpc_ros.analysis.paper.studies.HORIZONS", (1, 10))
    monkeypatch.setattr("rssa_mpc_ros.cli.reproduce.run_studies", studies)
    monkeypatch.setattr("rssa_mpc_ros.analysis.reports.page.pictures", lambda _: (b"PNG", b"PNG"))
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, to, **__: to.write(b"image"))


def everything():
    return {path: path.is_dir() or path.read_bytes() for path in Path().rglob("*")}


def put(name, content=MINE):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)


@contextlib.contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_these_tests_know_every_command_that_writes(capsys):
    writing = set()
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
        if {"--out", "--record"} & {*capsys.readouterr().out.split()}:
            writing.add(command)
    assert writing == {*CASES, "simulate", "demo"}


@each_command
def test_a_strangers_file_is_replaced_only_by_force_and_is_then_ours(cli, case):
    for name in (*case.written, "notes.txt"):
        put(f"out/{name}")
    before = everything()
    status, text = cli(*case.words)
    assert (status, everything()) == (2, before)
    assert all(word in text for word in (*case.written, "--force"))
    assert cli(*case.words, "--force")[0] == 0
    assert [name for name in os.listdir("out") if Path("out", name).read_bytes() == MINE] == [
        "notes.txt"
    ]

    before = everything()
    with files_of_at_most(300):
        status, text = cli(*case.words)
    assert (status, everything()) == (2, before)
    assert "File too large, so nothing was written: 'out/" in text

    edited = Path("out", case.written[0])
    edited.write_bytes(edited.read_bytes()[:-2])
    before = everything()
    assert (cli(*case.words)[0], everything()) == (2, before)


@pytest.mark.parametrize("command", ["analyze", "replay", "identify", "export"])
def test_a_config_that_is_read_is_never_replaced(cli, command):
    case = CASES[command]
    put(f"out/{case.written[0]}")
    put("lab.yaml", f"config: out/{case.written[0]}\n".encode())
    before = everything()
    status, text = cli(*case.words, "--config", "lab.yaml+excite", "--force")
    assert (status, everything()) == (2, before)
    assert "is an input of this command" in text


@pytest.mark.parametrize("command", ["analyze", "replay", "identify"])
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_log_that_is_read_is_never_replaced_under_any_name(cli, command, link):
    case = CASES[command]
    bag = case.words[1]
    os.mkdir("out")
    link(Path(bag, f"{bag}_0.mcap").absolute(), f"out/{case.written[0]}")
    before = everything()
    status, text = cli(*case.words, "--force")
    assert (status, everything()) == (2, before)
    assert "is an input of this command" in text


def test_a_reports_own_csv_is_not_replaced_by_the_report_on_it(cli):
    put("a.csv", b"t,x,y,z\n" + b"".join(b"0.%d,0.%d,0,1\n" % (k, k) for k in range(9)))
    assert cli("analyze", "a.csv", "--out", "out")[0] == 0
    before = everything()
    assert (cli("analyze", "out/flight.csv", "--out", "out", "--force")[0], everything()) == (
        2,
        before,
    )


def test_a_report_may_lie_in_its_bag(cli):
    assert [cli("analyze", "short", "--out", "short")[0] for _ in range(2)] == [0, 0]


@pytest.mark.figures
def test_a_reports_folder_never_mixes_two_flights(cli):
    cli("analyze", "short", "--out", "alone")
    cli("analyze", "short", "excite", "--out", "out", "--pdf")
    assert cli("analyze", "short", "--out", "out")[0] == 0
    assert sorted(os.listdir("out")) == sorted(os.listdir("alone"))


def test_a_file_that_only_has_a_figures_name_stays_unless_it_came_with_a_report(cli):
    put("out/trajectory.png")
    for bag in ("short", "excite"):
        assert cli("analyze", bag, "--out", "out", "--force")[0] == 0
    assert Path("out/trajectory.png").read_bytes() == MINE
    Path("out", RECORD).unlink()
    assert "trajectory.png" in cli("analyze", "short", "--out", "out")[1]
    cli("analyze", "short", "--out", "out", "--force")
    assert not Path("out/trajectory.png").exists()


@pytest.mark.figures
def test_the_same_report_again_keeps_its_pdf_files(cli):
    cli("analyze", "short", "--pdf")
    put("short_report/captions.txt")
    before = everything()
    assert (cli("analyze", "short")[0], everything()) == (0, before)


def test_a_simulation_never_replaces_a_bag_and_leaves_no_half_one(cli):
    before = everything()
    assert (cli("simulate", "--seconds", 1, "--record", "short")[0], everything()) == (2, before)
    with files_of_at_most(20_000):
        assert cli("simulate", "--seconds", 1, "--record", "new")[0] == 2
    assert not os.listdir("new")


def test_an_error_in_a_simulation_leaves_its_bag(cli):
    config = load_config("bebop2")

    def ticks():
        yield from World(config).run(1)
        raise FileNotFoundError("the user's next plan")

    with pytest.raises(FileNotFoundError):
        list(recorded(ticks(), config, "new"))
    assert cli("analyze", "new", "--json")[1]["cut_short"] is False


@pytest.mark.parametrize("name", ["nodes.log", "report.html", "bag/bag_0.mcap"])
def test_the_demo_refuses_before_it_flies(cli, name):
    pytest.importorskip("rclpy")
    os.mkdir("out")
    put(f"out/{name}")
    before = everything()
    assert (cli("demo", "--out", "out")[0], everything()) == (2, before)


@pytest.mark.parametrize("left", [b"", b"/* Writ", b"/* Written by rssa_mpc_ros 0.8.0. */\n"])
def test_an_export_replaces_an_earlier_one_that_came_without_a_record(cli, left):
    put("out/rssa_mpc.c", left)
    assert cli(*CASES["export"].words)[0] == 0


@pytest.mark.parametrize("failing", range(6))
@pytest.mark.parametrize("error", [OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_a_failure_between_two_files_puts_all_of_them_back(monkeypatch, failing, error):
    destination = Destination(Path("out"))
    destination.write({"a": b"1", "b": b"2", "old": b"3"})
    before = everything()
    calls, rename = iter(range(99)), Path.rename

    def faulty(path, target):
        if next(calls) == failing:
            raise error
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", faulty)
    with pytest.raises(type(error)):
        destination.write({"a": b"4", "b": b"5", "new": b"6"}, ["old"])
    record = {Path("out", RECORD): b""}
    assert everything() | record == before | record
    destination.write({"a": b"7"})


def test_a_failed_write_leaves_no_new_folder():
    before = everything()
    with files_of_at_most(10), pytest.raises(OSError, match="nothing was written"):
        Destination(Path("new/deeper")).write({"a": b"1"})
    assert everything() == before


def test_a_link_and_a_files_permissions_stay():
    put("elsewhere/a", b"")
    os.chmod("elsewhere/a", 0o640)
    os.symlink("elsewhere/a", "a")
    Destination(Path()).write({"a": b"new"})
    assert Path("a").is_symlink()
    assert (Path("elsewhere/a").read_bytes(), os.stat("a").st_mode & 0o777) == (b"new", 0o640)
    os.chmod("a", 0o440)
    with pytest.raises(RssaError, match="--force"):
        Destination(Path()).write({"a": b"newer"})


def test_a_pipe_is_written_to_and_not_replaced():
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        Destination(Path()).write({"pipe": b"rows"})
        assert (reader.read(), Path(RECORD).exists()) == (b"rows", False)
