"""The view of a log, in a real browser."""

import io
import json
import os
import re
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from browser import PATIENCE, browser_page, chromium
from rssa_mpc_ros.flight.modes import Event, Mode
from rssa_mpc_ros.live import colours
from rssa_mpc_ros.sim.recorder import recorded
from rssa_mpc_ros.sim.world import World
from support.worlds import SPARSE, controller_for, settings

pytest.importorskip("viser", reason="needs the view extra")
pytest.importorskip("playwright", reason="needs playwright, from the dev extra")
pytestmark = pytest.mark.skipif(not chromium(), reason="needs chromium on PATH")

HOSTILE = "<img src=x onerror=window.hacked=1> {window.hacked=2} **b** [a](b) 飞 '\"&lt;"
TIME_BOX = "input.mantine-NumberInput-input"


def with_hostile_reasons(ticks):
    """Also make the landing a failsafe, and add warnings, which would scroll it out of sight."""
    for k, tick in enumerate(ticks):
        events = [
            replace(event, reason=f"why:\x1b{HOSTILE}", failsafe=event.mode is Mode.LANDING)
            for event in tick.output.events
        ]
        if 15 <= k < 35:
            events.append(Event(tick.time, Mode.TRACKING, "long" * 200, warning="wind"))
        yield replace(tick, output=replace(tick.output, events=tuple(events)))


@pytest.fixture
def view(tmp_path):
    config = settings(reference=[1.5, 0, 1.5], simulator__start=[-1, 0, 1], **SPARSE)
    world = World(config, controller_for(config), journalled=True)
    bag = tmp_path / HOSTILE
    list(recorded(with_hostile_reasons(world.fly(2.2)), config, bag))
    command = sys.executable, "-m", "rssa_mpc_ros", "view", bag, "--port", "0", "--json"
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, json.loads("".join(process.stdout.readline() for _ in range(4)))["url"]
        finally:
            process.kill()


def missing_colours(page):
    """Return the parts whose colour is nowhere in the scene, which lies left of the panel."""
    picture = page.screenshot(clip={"x": 0, "y": 0, "width": 450, "height": 500})
    pixels = 255 * imread(io.BytesIO(picture))[..., :3]
    parts = ("ARENA", "USABLE", "DRONE", "HEADING", "TRAIL", "PLAN")
    return [p for p in parts if np.abs(pixels - getattr(colours, p)).max(axis=2).min() > 45]


def check_events(page):
    rows = page.locator(".rssa-event")
    texts = [" ".join(text.split()) for text in rows.all_inner_texts()]
    assert texts[0] == f"0.50 tracking: why: {HOSTILE}"
    assert texts[1] == f"0.80 warning: {'long' * 150}…"
    assert re.fullmatch(rf"\d\.\d\d landing \(failsafe\): why: {re.escape(HOSTILE)}", texts[-2])
    assert page.locator(".rssa-events").evaluate("list => list.scrollWidth == list.clientWidth")
    landing = texts[-2].split()[0]

    rows.last.click()
    page.get_by_text(f"Failsafe at {landing} s: why: {HOSTILE}").wait_for()
    assert page.get_by_text("idle", exact=True).is_visible()
    assert page.get_by_text("steady state").count() == 0
    assert page.locator(".rssa-events").evaluate("list => list.scrollTop") > 0

    page.get_by_label("Only failsafes").click()
    rows.first.wait_for(state="hidden")
    page.locator(".rssa-event:visible").click()
    page.get_by_text("landing (failsafe)", exact=True).wait_for()
    assert float(page.locator(TIME_BOX).input_value()) == float(landing)


def test_a_log_is_drawn_and_played_offline_and_its_text_stays_text(view):
    process, url = view
    assert url.startswith("http://127.0.0.1:")
    assert os.getpriority(os.PRIO_PROCESS, process.pid) >= 10
    requests, errors = [], []
    with browser_page(800, 500) as page:
        page.context.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url.replace("ws", "http", 1)))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(url)
        page.get_by_text("the flight has not begun").wait_for()
        page.add_style_tag(content=".mantine-Notifications-root {display: none}")
        page.get_by_text("computing the plans").wait_for(state="hidden")

        assert page.title() == HOSTILE
        check_events(page)

        page.locator(TIME_BOX).fill("2.5")
        page.get_by_text("tracking", exact=True).wait_for()
        text = page.inner_text("body")
        assert text.count(HOSTILE) == 3  # The listed failsafe, the name and the reason.
        assert ("steady state" in text, "obstacle" in text, "Failsafe at" in text) == (1, 0, 0)
        assert "(1.50, 0.00, 1.50) m" in text
        assert "Disturbance, as a share of its bound" in text
        deadline = time.monotonic() + PATIENCE
        while missing := missing_colours(page):  # The scene is drawn a little after the panel.
            assert time.monotonic() < deadline, missing

        page.get_by_role("button", name="Play").click()
        page.get_by_text(re.compile(r"^(landing \(failsafe\)|idle)$")).wait_for()
        process.terminate()
        assert process.wait() == 0
        assert page.evaluate("window.hacked") is None
        assert page.locator("img[src=x], .tabler-icon-share").count() == 0
        assert page.locator(".tabler-icon-adjustments").count() == 1  # Icons have such classes.
    assert errors == []
    assert [each for each in requests if not each.startswith((url, f"blob:{url}", "data:"))] == []
