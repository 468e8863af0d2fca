"""Writes a flight report: one self-contained page, its figures as PNG or PDF, and a CSV."""

from __future__ import annotations

import base64
import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ...flight import topics
from ...settings.yaml_file import dump_config
from ..text import html_template
from .captions import comparison_caption, flight_caption
from .figures import flight_figures, tracking
from .flight import Flight, mode_at
from .verdict import summarise
from .verdict_text import beyond_the_guarantee, comparison_rows, verdict_lines

CAPTIONS = "captions.txt"
# Publishers refuse matplotlib's default Type 3 fonts, and fonts that are not embedded.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "pdf.use14corefonts": False}


def write_report(
    flights: Sequence[Flight], folder: Path, *, pdf: bool = False
) -> tuple[Path, list[dict[str, Any]]]:
    """Write report.html, its figures and a CSV file for each flight into a folder.

    With `pdf`, each figure is also written as a PDF file, and the captions as a text file.

    Returns:
        The path of the page, and each flight's summary.
    """
    folder.mkdir(parents=True, exist_ok=True)
    summaries = [summarise(flight) for flight in flights]
    captions: list[str] = []

    def saved(figure: Figure, name: str, caption: str) -> dict[str, str]:
        image = _image(figure, folder / f"{name}.png")
        if pdf:
            with mpl.rc_context(_TRUETYPE):
                figure.savefig(folder / f"{name}.pdf")
            captions.append(f"{name}.pdf\n{caption}\n")
        return {"name": name, "image": image, "caption": caption}

    comparison = None
    if len(flights) > 1:
        comparison = saved(tracking(flights), "comparison", comparison_caption(flights))
    reports = []
    for number, (flight, summary) in enumerate(zip(flights, summaries, strict=True), 1):
        prefix = f"{number}_" if comparison else ""
        report = {
            "name": flight.name,
            "banner": _banner(summary),
            "lines": verdict_lines(summary),
            "figures": [
                saved(figure, prefix + name, flight_caption(flight, name))
                for name, figure in flight_figures(flight)
            ],
            "events": [(f"{e['time']:.2f}", e["mode"], e["reason"]) for e in summary["events"]],
            "settings": dump_config(flight.config),
        }
        reports.append(report)
        _write_csv(flight, folder / f"{prefix}flight.csv")
    if pdf:
        (folder / CAPTIONS).write_text("\n".join(captions), encoding="utf-8")
    html = html_template(Path(__file__).with_name("page.html.jinja")).render(
        reports=reports, comparison=comparison, compared=comparison_rows(summaries)
    )
    page = folder / "report.html"
    page.write_text(html, encoding="utf-8", errors="replace")
    return page, summaries


def _banner(summary: dict[str, Any]) -> tuple[str, str]:
    """Return the style and the text of the verdict at the top of a flight's report."""
    kind = "unknown"
    if summary["broken_constraints"]:
        kind = "bad"
        text = "A constraint was broken."
        if others := beyond_the_guarantee(summary):
            what = "That happened" if summary["contacts"] else "A wall was crossed"
            text += f" {what} while {others} was flying, which no guarantee covers."
    elif summary["assumptions_held"]:
        kind = "good"
        text = "The constraints were kept, and the assumptions of the guarantee held"
        text += " within the measurement tolerance." if summary["steps_in_tolerance"] else "."
    elif summary["assumptions_held"] is None:
        text = "No wall was crossed. The guarantee cannot be judged from this log."
    else:
        text = "The constraints were kept, but outside the guarantee's assumptions."
    if summary["still_recording"]:
        text = f"The bag is still being recorded, so this report covers the flight so far. {text}"
    return kind, text


def _image(figure: Figure, path: Path) -> str:
    """Save the figure as a PNG file, and return that file in base64."""
    figure.savefig(path)
    return base64.b64encode(path.read_bytes()).decode()


def _as_text(value: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _write_csv(flight: Flight, path: Path) -> None:
    """Write a row for each step or, in a bag without steps, for each pose."""
    poses = flight.poses
    if flight.design:
        time = flight.steps["time"]
        names = [name.replace("/", "_") for name in topics.STEP_FIELDS]
        columns = [flight.steps[group] for group in topics.STEP_GROUPS]
    else:
        time = poses.time
        names = ["x", "y", "z", "yaw"]
        columns = [poses.position, poses.yaw]
    margin = np.interp(time, poses.time, flight.margin)
    table = np.column_stack([time - flight.start, *columns, margin]).round(7)
    modes = mode_at(flight.events, time) if flight.events else [""] * len(time)
    source = _as_text(poses.topic), _as_text(poses.body)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["t", *names, "wall_margin", "mode", "topic", "body"])
        writer.writerows(
            (*row.tolist(), mode, *source) for row, mode in zip(table, modes, strict=True)
        )
