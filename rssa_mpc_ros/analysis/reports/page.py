"""Writes a flight report: one self-contained page, its figures as PNG or PDF, and a CSV."""

from __future__ import annotations

import base64
import csv
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from ...flight import topics
from ...settings.yaml_file import dump_config
from .captions import comparison_caption, flight_caption
from .figures import flight_figures, tracking
from .flight import Flight, mode_at
from .verdict import summarise
from .verdict_text import beyond_the_guarantee, comparison_rows, verdict_lines

CAPTIONS = "captions.txt"
# Publishers refuse matplotlib's default Type 3 fonts, and fonts that are not embedded.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "pdf.use14corefonts": False}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0; }
tr { border-top: 1px solid #ddd; }
img { max-width: 100%; }
figure { margin: 1.5em 0; }
figcaption { color: #444; font-size: 14px; }
pre { overflow-x: auto; }
.good, .bad, .unknown { padding: .6em 1em; border-left: 6px solid; font-weight: 600; }
.good { background: #e6f4e6; border-color: #2a7d2a; }
.bad { background: #fbe7e7; border-color: #b92626; }
.unknown { background: #fdf4dc; border-color: #b98a1a; }
"""


def write_report(
    flights: Sequence[Flight], folder: Path, *, pdf: bool = False
) -> tuple[Path, list[dict[str, Any]]]:
    """Write report.html, its figures and a CSV file for each flight into a folder.

    With `pdf`, each figure is also written as a PDF file, and the captions as a text file.

    Returns:
        The path of the page, and each flight's summary.
    """
    folder.mkdir(parents=True, exist_ok=True)
    summaries, parts = [summarise(flight) for flight in flights], []
    captions: list[str] = []

    def add_figure(figure: Figure, name: str, caption: str) -> str:
        image = _image(figure, folder / f"{name}.png")
        if pdf:
            with mpl.rc_context(_TRUETYPE):
                figure.savefig(folder / f"{name}.pdf")
            captions.append(f"{name}.pdf\n{caption}\n")
        return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"

    if len(flights) > 1:
        image = add_figure(tracking(flights), "comparison", comparison_caption(flights))
        parts += ["<h1>Comparison</h1>", _table(comparison_rows(summaries), header=True), image]
    for number, (flight, summary) in enumerate(zip(flights, summaries, strict=True), 1):
        prefix = f"{number}_" if len(flights) > 1 else ""
        parts += [
            f"<h1>Flight report: {escape(flight.name)}</h1>",
            _banner(summary),
            _table(verdict_lines(summary)),
        ]
        for name, figure in flight_figures(flight):
            parts.append(add_figure(figure, prefix + name, flight_caption(flight, name)))
        if summary["events"]:
            rows = [(f"{e['time']:.2f}", e["mode"], e["reason"]) for e in summary["events"]]
            parts += [
                "<h2>Events</h2>",
                _table([("time (s)", "mode", "reason"), *rows], header=True),
            ]
        settings = escape(dump_config(flight.config))
        parts.append(f"<details><summary>Settings</summary><pre>{settings}</pre></details>")
        _write_csv(flight, folder / f"{prefix}flight.csv")
    if pdf:
        (folder / CAPTIONS).write_text("\n".join(captions), encoding="utf-8")
    title = escape(", ".join(flight.name for flight in flights))
    page = folder / "report.html"
    page.write_text(
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n",
        encoding="utf-8",
        errors="replace",
    )
    return page, summaries


def _banner(summary: dict[str, Any]) -> str:
    if summary["broken_constraints"]:
        kind, text = "bad", "A constraint was broken."
        if others := beyond_the_guarantee(summary):
            what = "That happened" if summary["contacts"] else "A wall was crossed"
            text += f" {what} while {others} was flying, which no guarantee covers."
    elif summary["assumptions_held"]:
        kind, text = "good", "The constraints were kept, and the assumptions of the guarantee held"
        text += " within the measurement tolerance." if summary["steps_in_tolerance"] else "."
    elif summary["assumptions_held"] is None:
        kind, text = "unknown", "No wall was crossed. The guarantee cannot be judged from this log."
    else:
        kind, text = (
            "unknown",
            "The constraints were kept, but outside the guarantee's assumptions.",
        )
    if summary["still_recording"]:
        text = f"The bag is still being recorded, so this report covers the flight so far. {text}"
    return f'<p class="{kind}">{text}</p>'


def _table(rows: Iterable[Sequence[str]], *, header: bool = False) -> str:
    """Return an HTML table. Its headings are the first row if `header`, else the first column."""
    lines = []
    for i, row in enumerate(rows):
        tags = ["th" if (i if header else j) == 0 else "td" for j in range(len(row))]
        cells = (f"<{tag}>{escape(text)}</{tag}>" for tag, text in zip(tags, row, strict=True))
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>"


def _image(figure: Figure, path: Path) -> str:
    figure.savefig(path)
    data = base64.b64encode(path.read_bytes()).decode()
    return f'<img alt="{escape(path.stem)}" src="data:image/png;base64,{data}">'


def _as_text(value: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value


def _write_csv(flight: Flight, path: Path) -> None:
    """Write a row for each step or, in a bag without steps, for each pose."""
    poses, steps = flight.poses, flight.steps
    if flight.design:
        time, names = steps["time"], [name.replace("/", "_") for name in topics.STEP_FIELDS]
        columns = [steps[group] for group in topics.STEP_GROUPS]
    else:
        time, names, columns = poses.time, ["x", "y", "z", "yaw"], [poses.position, poses.yaw]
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
