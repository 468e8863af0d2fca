import pytest

from rssa_mpc_ros.ros.base.claims import Claim

OLD = Claim("old", "guard", "here:1", rehearsal=False, flying=False, age=60.0)
NEW = Claim("new", "guard", "here:2", rehearsal=False, flying=False, age=1.0)


def leaves(ours, other, starting):
    return bool(ours.reason_to_leave(Claim.from_json(other.to_json()), starting=starting))


@pytest.mark.parametrize("starting", [True, False])
def test_of_two_rivals_the_newer_leaves_unless_it_flies(starting):
    assert leaves(NEW, OLD, starting)
    assert not leaves(OLD, NEW, starting=False)
    assert not leaves(NEW, NEW, starting)
    flying = NEW._replace(flying=True)
    assert not leaves(flying, OLD, starting=False)
    assert leaves(OLD, flying, starting)


def test_a_rehearsal_always_leaves_to_a_real_flight_and_never_the_other_way():
    rehearsal = OLD._replace(role="simulator", rehearsal=True, flying=True)
    assert leaves(rehearsal, NEW, starting=False)
    assert not leaves(NEW, rehearsal._replace(role="guard"), starting=True)


def test_a_second_launch_leaves_whole_but_a_node_can_be_added_by_hand():
    recorder = NEW._replace(role="recorder")
    assert leaves(recorder, OLD, starting=True)
    assert leaves(recorder, OLD._replace(launch=""), starting=True)
    assert not leaves(recorder._replace(launch=OLD.launch), OLD, starting=True)
    assert not leaves(recorder._replace(launch=""), OLD, starting=True)
    # Its exit would end its launch, and it cannot know whether the drone flies.
    assert not leaves(recorder, OLD._replace(role="recorder"), starting=False)


@pytest.mark.parametrize("text", ["", "[]", "{}", "3", OLD._replace(age="old").to_json()])
def test_other_text_is_no_claim(text):
    assert Claim.from_json(text) is None
