import sys

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: a sourced one, or the ros extra")

NODE = r"""
from rssa_mpc_ros.ros.base.node import FlightNode, run

class Talker(FlightNode):
    claims_namespace = False

    def tick(self, now):
        log = self.get_logger()
        for say in 2 * [log.info, log.warning, log.reminder, log.error, print]:
            say("µ\x1b[2J\x9b\u202e\0!")
        self.tick = lambda now: None
        self.done = True

raise SystemExit(run(lambda: Talker("talker")))
"""


def test_a_nodes_log_passes_no_control_character_on(lab):
    assert lab.start(sys.executable, "-c", NODE).wait(60) == 0
    # The second reminder comes too soon.
    assert lab.output().count(r"µ\x1b[2J\x9b\u202e\x00!") == 9
