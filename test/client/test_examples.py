"""Every example runs. test/ros/test_client.py also flies two of them over ROS."""

import re

import pytest

from support.shared import ROOT

# For each example, the numbers that end its lines of output, and how exact they must be.
EXPECTED = {
    "first_flight.py": ([1, 1.647, 1.5], 0.05),
    "heater_as_c.py": ([50, 500], 0.05),
    "noisy_cart.py": ([3.82, 4.06], 0.015),
    "paper_experiment.py": ([0, 0.02, 0.015, 0.03, 0.03, 0.05], 0.012),
    "planner.py": ([0], 0.03),
    "round_a_pillar.py": ([1.7, 0, 1.2, 0.8, 0.695, 1.2], 0.05),
    "slow_pump.py": ([0.99, 1.59, 0.1], 0.015),
    "two_drones.py": ([1.1], 0.07),
}


@pytest.mark.parametrize("file", sorted(ROOT.glob("examples/*.py")), ids=lambda file: file.name)
def test_an_example_flies_and_prints_what_it_should(file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(file.read_text().replace("with Drone() as", "with Drone.simulated() as"), {})
    numbers = [float(word) for word in re.findall(r"\d+\.\d*", capsys.readouterr().out)]
    wanted, tolerance = EXPECTED[file.name]
    assert numbers == pytest.approx(wanted, abs=tolerance)


def test_the_manual_shows_an_example_as_it_is():
    script = (ROOT / "examples/first_flight.py").read_text().partition("\n\n")[2]
    assert script in (ROOT / "docs/commanding.md").read_text(encoding="utf-8")
