"""Messages are put together from pieces, which must fit for every vehicle."""

import ast
import re
from functools import cache

import pytest

from rssa_mpc_ros.vehicles.registry import all_vehicles
from support.shared import ROOT

# A word that comes twice, two articles, two marks in a row, or a space beside a bracket.
BADLY_JOINED = re.compile(
    r"\b([a-z]{2,}) \1\b|\b(the|an?) (the|an?)\b|[?.,;:][?;,]|[a-z] [,;?](\s|$)|\( [a-z]|[a-z] \)"
)


@cache
def messages():
    """Return each text of the flight and the vehicles as a list of words and placeholders."""
    found = []
    for folder in ("flight", "vehicles", "ros"):
        for file in (ROOT / "rssa_mpc_ros" / folder).rglob("*.py"):
            nodes = ast.walk(ast.parse(file.read_text(encoding="utf-8")))
            found += [node.values for node in nodes if isinstance(node, ast.JoinedStr)]
    return found


@pytest.mark.parametrize("profile", all_vehicles())
def test_a_vehicles_phrases_fit_into_every_message(profile):
    phrases = all_vehicles()[profile].advice._asdict()

    def filled(part):
        if isinstance(part, ast.Constant):
            return part.value
        name = ast.unparse(part.value).partition("advice.")[2]
        return phrases.get(name, "X")

    texts = ["".join(map(filled, parts)) for parts in messages()]
    assert any(f"the {phrases['link']} link" in text for text in texts)
    assert any(f"stopped ({phrases['fall']}?)" in text for text in texts)
    assert [text for text in [*texts, *phrases.values()] if BADLY_JOINED.search(text)] == []


def test_the_check_finds_a_phrase_that_brings_its_own_words():
    for text in ("(the the agent's link)", "the agent's link link", "(is it on??)", "the a link"):
        assert BADLY_JOINED.search(text)
