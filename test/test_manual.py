"""The manual against the code: its length, links, settings, messages and reference."""

import ast
import doctest
import pkgutil
import re
from functools import cache

import api_reference
import pytest

import rssa_mpc_ros
from rssa_mpc_ros.settings.values import SETTINGS
from rssa_mpc_ros.version import __version__
from support.shared import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@cache
def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_file_and_heading():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
            name, _, anchor = link.partition("#")
            file = page.parent / name if name else page
            if not file.exists() or (anchor and anchor not in anchors(file)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def words(*pages):
    return sum(len(page.read_text(encoding="utf-8").split()) for page in pages)


def test_the_manual_can_be_read_in_an_evening():
    assert words(*set(PAGES) - {api_reference.PAGE}) < 32_000


@pytest.mark.parametrize("vehicle", ["bebop", "crazyflie", "px4"])
def test_the_path_to_a_first_flight_is_short(vehicle):
    pages = [ROOT / f"docs/{name}.md" for name in ("tutorial", "flying", "safety", vehicle)]
    assert words(ROOT / "README.md", *pages) <= 5000


def test_every_page_that_the_code_names_exists():
    files = [
        *ROOT.glob("rssa_mpc_ros/**/*.py"),
        *ROOT.glob("config/*"),
        *ROOT.glob("examples/*.py"),
    ]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    named = {ROOT / page for page in re.findall(r"docs/\w+\.md", source)}
    assert named
    assert named <= set(PAGES)


def test_every_setting_of_a_group_that_the_manual_names_exists():
    groups = "|".join({name.partition(".")[0] for name in SETTINGS if "." in name})
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page != api_reference.PAGE)
    named = set(re.findall(rf"(?<![\w./])(?:{groups})\.(?!md|py|params)[a-z_]+", text))
    assert len(named) > 20
    assert named - SETTINGS.keys() == set()


def test_troubleshooting_quotes_real_messages():
    texts = [(ROOT / "Makefile").read_text(encoding="utf-8")]
    for file in [*ROOT.glob("rssa_mpc_ros/**/*.py"), *ROOT.glob("launch/*.py")]:
        nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        texts += [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    source = "\n".join(texts)
    cells = re.findall(r"(?m)^\| (`.*?) \|", prose(ROOT / "docs" / "troubleshooting.md"))
    quoted = [fragment for cell in cells for fragment in re.findall(r"`([^`]+)`", cell)]
    assert len(quoted) >= len(cells) > 30
    assert [fragment for fragment in quoted if fragment not in source] == []


def test_the_reference_is_current_and_holds_every_export():
    assert api_reference.PAGE.read_text(encoding="utf-8") == api_reference.page(), "run make docs"
    exported = {*rssa_mpc_ros.__all__, *rssa_mpc_ros.mpc.__all__}
    assert exported <= dict(api_reference.public_objects()).keys()


@pytest.mark.parametrize(
    "path",
    [
        "analysis.sweep.runner:sweep",
        "analysis.sweep.scenario:Scenario",
        "analysis.sweep.statistics:statistics",
        "errors:TubeTooLargeError",
        "flight.control.controller:DroneController",
        "load:load_config",
        "mpc.offline.gain:narrowest_gain",
        "settings.yaml_file:dump_config",
        "sim.recorder:recorded",
        "sim.world:Tick",
        "sim.world:World",
        "trajectories.trajectory:Trajectory",
    ],
)
def test_a_long_import_that_a_manual_has_shown_gives_the_same_as_the_short_one(path):
    short = dict(api_reference.public_objects())[path.partition(":")[2]]
    assert pkgutil.resolve_name(f"rssa_mpc_ros.{path}") is short


def test_every_public_argument_is_documented():
    missing = [
        f"{name}: {parameter.name}"
        for name, thing in api_reference.public_objects()
        for parameter in api_reference.parameters(thing)
        if not re.search(rf"(?m)^ +(\w+, )*{parameter.name}(, \w+)*: ", thing.__doc__ or "")
    ]
    assert missing == []


EXAMPLES = {
    name: thing.__doc__ for name, thing in api_reference.public_objects() if ">>>" in thing.__doc__
}


def test_the_main_calls_have_an_example():
    main = "load_controller load_config Drone.simulated World recorded sweep Trajectory Recording"
    assert {*main.split(), "Problem", "Controller", "simulate", "export_c"} <= EXAMPLES.keys()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name], {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("name", ["setup.py", "package.xml", "CHANGELOG.md"])
def test_every_file_that_names_the_version_agrees(name):
    first = re.search(
        r'(?:version="|<version>|## )(\d+\.\d+\.\d+)', (ROOT / name).read_text("utf-8")
    )
    assert first[1] == __version__
