"""A replay is a proof: it notices a change in the modes, the events or the requests."""

import json
from dataclasses import replace

import pytest

from rssa_mpc_ros import load_config
from rssa_mpc_ros.core.fault import Fault
from rssa_mpc_ros.flight.modes import Mode
from rssa_mpc_ros.flight.safety.guard import GuardLink
from rssa_mpc_ros.sim import World, recorded
from support.shared import ROOT

OLD_BAG = ROOT / "test/stored/formats/bag_6_failsafe"
FAULT = {"fault": "turned_180", "start": [0, 0, 0.6], "mocap_rate": 40}
CONFIG = load_config("paper", {"simulator": FAULT, "reference": [1, 0, 0.6]})


@pytest.fixture(scope="module")
def ticks():
    return list(World(CONFIG).fly(5))


@pytest.fixture
def bag(ticks, tmp_path):
    """Return a function that records the flight, with a change to each tick."""

    def write(change=lambda tick: tick):
        for _ in recorded(map(change, ticks), CONFIG, tmp_path / "bag"):
            pass
        return tmp_path / "bag"

    return write


def differences(cli, bag):
    status, found = cli("replay", bag, "--json")
    assert (status, found["identical"]) == (bool(found["differences"]), not found["differences"])
    return found["differences"]


def with_events(tick, events):
    return replace(tick, output=replace(tick.output, events=tuple(events)))


def test_an_untouched_failsafe_is_identical(cli, bag):
    assert differences(cli, bag()) == {}


@pytest.mark.parametrize(
    ("change", "parts"),
    [
        (lambda event: [replace(event, reason="all is well")], {"events"}),
        (lambda event: [replace(event, failsafe=False)], {"events"}),
        (lambda event: [event, replace(event, warning="wind")], {"events"}),
        (lambda event: [replace(event, mode=Mode.HOLDING)], {"events", "modes"}),
        (lambda event: [replace(event, time=event.time - 0.01)], {"events", "modes"}),
        (lambda event: [], {"events", "modes"}),
    ],
)
def test_an_event_that_was_changed_by_hand_differs(cli, bag, change, parts):
    def edited(tick):
        hovers = [event for event in tick.output.events if event.mode is Mode.HOVERING]
        return with_events(tick, change(hovers[0])) if hovers else tick

    found = differences(cli, bag(edited))
    assert found.keys() == parts
    assert found["events"]["time"] == pytest.approx(1.8, abs=0.02)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"request": None}, "requests"),
        ({"request": ["takeoff", 1]}, "requests"),
        ({"bypass": True}, "requests"),
        ({"land": True}, "requests"),
        ({"mode": "tracking"}, "modes"),
    ],
)
def test_a_journal_that_was_changed_by_hand_differs(cli, bag, change, part):
    def edited(tick):
        entry = json.loads(tick.journal)
        asks_to_land = entry.get("request", [""])[0] == "land"
        return replace(tick, journal=json.dumps(entry | change)) if asks_to_land else tick

    folder = bag(edited)
    assert differences(cli, folder).keys() == {part}
    assert "DIFFERENT at" in cli("replay", folder)[1]


@pytest.mark.parametrize("old", [False, True])
def test_a_loop_that_never_asks_the_guard_to_land_differs(cli, bag, monkeypatch, old):
    folder, ask = OLD_BAG if old else bag(), GuardLink.ask
    monkeypatch.setattr(GuardLink, "ask", lambda *call: call[2] == "land" or ask(*call))
    assert "requests" in differences(cli, folder)


def test_other_wording_only_counts_in_a_bag_of_this_version(cli, bag, monkeypatch):
    folder = bag()
    monkeypatch.setattr(Fault, "reason", "all is well")
    assert differences(cli, OLD_BAG) == {}
    assert "all is well" in differences(cli, folder)["events"]["replayed"]


def test_a_bag_without_events_says_that_they_are_not_compared(cli, bag):
    status, found = cli("replay", bag(lambda tick: with_events(tick, [])), "--json")
    assert (status, found["differences"]) == (0, {})
    assert "the events are not compared" in found["warnings"][0]
