"""The manual's examples do what their pages say."""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from itertools import pairwise

import pytest

from rssa_mpc_ros import load_config
from support.shared import ROOT

DECIMAL = r"-?\d+\.\d+"
# On another kind of processor, the tube's gain and so a flight differ in their last digits.
TOLERANCE = 0.004


def blocks(page):
    """Return the language and the text of each block of code on a page."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(r"(?ms)^ *```(\w+)\n(.*?)^ *```", text)
    return [(language, textwrap.dedent(code)) for language, code in found]


def with_output(page, language):
    """Return each block in this language that is followed by its output, with that output."""
    pairs = pairwise(blocks(page))
    return [(code, shown) for (a, code), (b, shown) in pairs if (a, b) == (language, "text")]


def agrees(shown, printed):
    """Whether a page shows this output. `...` stands for any lines, or for the rest of a line."""
    pattern = ""
    for line in shown.splitlines():
        if line == "...":
            pattern += r"(?:.*\n)*?"
        else:
            between = [re.escape(part) for part in re.split(DECIMAL, line)]
            pattern += f"({DECIMAL})".join(between).replace(re.escape("..."), ".*") + r"\n"
    match = re.fullmatch(pattern, printed)
    if not match:
        return False
    wanted = [float(number) for number in re.findall(DECIMAL, shown)]
    return [float(number) for number in match.groups()] == pytest.approx(wanted, abs=TOLERANCE)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("...\nmargin 0.142 m at ...\n...\n", True),
        ("kept\nmargin 0.141 m at 3.00 s\n", True),
        ("...\nmargin 0.125 m at ...\n", False),
        ("BROKEN\n...\n", False),
        ("margin 0.142 m at ...\n", False),
    ],
)
def test_the_comparison_notices_a_stale_page(shown, expected):
    assert agrees(shown, "kept\nmargin 0.142 m at 3.00 s\n") == expected


def test_the_tutorials_commands_print_what_it_shows(cli):
    examples = with_output("tutorial.md", "sh")
    without_ros = [
        code
        for _, code in blocks("tutorial.md")
        if re.search(r"rssa-mpc (design|simulate|analyze)", code)
    ]
    assert [command for command, _ in examples] == without_ros != []
    for command, shown in examples:
        status, printed = cli(*shlex.split(command)[1:])
        assert status == 0
        assert agrees(shown, printed), f"{command}printed:\n{printed}"


def test_the_librarys_examples_print_what_it_shows(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = with_output("library.md", "python")
    assert len(examples) == sum(language == "python" for language, _ in blocks("library.md"))
    names = {}
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out == shown


def test_the_papers_experiment_flies_in_the_room_of_the_manual(cli, tmp_path):
    (lab,) = [code for language, code in blocks("flying.md") if language == "yaml"]
    wall, printed = [code for language, code in blocks("experiments.md") if language == "yaml"]
    for name, text in {"lab": lab, "wall": wall, "printed": printed}.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    assert load_config("printed.yaml").limits.wall_y < load_config("printed.yaml").arena.max[1]
    gaps = []
    for beta in (0.015, 0.035):
        fly = "--config", "wall.yaml", "--set", f"disturbance={beta}"
        assert cli("simulate", *fly, "--record", f"bag_{beta}")[0] == 0
        report = cli("analyze", f"bag_{beta}", "--json")[1]
        assert (report["constraints"], report["assumptions_held"]) == ("kept", True)
        gaps.append(load_config("lab.yaml").arena.max[1] - report["final_position"][1])
    assert 0 < gaps[0] < gaps[1] < 0.5


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_installs_the_same_once_the_venv_is_activated(tmp_path):
    def planned(python):
        command = "make", "--dry-run", "install", f"VENV={tmp_path}/venv", f"PYTHON={python}"
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
        return re.findall(r"--editable \S+", done.stdout)

    assert planned(sys.executable) == planned(sys._base_executable) != []
