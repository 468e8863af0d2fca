"""Writes a flight report: one self-contained page, its figures as PNG or PDF, and a CSV."""

from __future__ import annotations

import base64
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ...output import Destination
from ...settings.yaml_file import dump_config
from ..plotting import figure_bytes
from ..text import html_template
from .captions import comparison_caption, flight_caption
from .figures import FIGURES, flight_figures, tracking
from .flight import Flight
from .flight_csv import flight_csv
from .images import pictures
from .verdict import summarise
from .verdict_text import banner, comparison_rows, verdict_lines

CAPTIONS = "captions.txt"
_PAGE = "report.html"
# The name of every file that any report can hold.
_ANY_FILE = re.compile(
    rf"(\d+_)?(({'|'.join(FIGURES)})\.(png|pdf)|flight\.csv)|comparison\.(png|pdf)|{_PAGE}|{CAPTIONS}"
)


def report_files(folder: Path) -> list[str]:
    """Return the files in a folder whose names a report can have."""
    return sorted(path.name for path in folder.glob("*") if _ANY_FILE.fullmatch(path.name))


def write_report(
    flights: Sequence[Flight], destination: Destination, *, pdf: bool = False
) -> tuple[Path, list[dict[str, Any]]]:
    """Write report.html, its figures and a CSV file for each flight, in place of any other report.

    With `pdf`, each figure is also written as a PDF file, and the captions as a text file.

    Returns:
        The path of the page, and each flight's summary.
    """
    summaries = [summarise(flight) for flight in flights]
    files: dict[str, bytes] = {}
    captions: list[str] = []

    def shown(figure: Figure, name: str, caption: str) -> dict[str, str]:
        files[f"{name}.png"], narrow = pictures(figure)
        if pdf:
            files[f"{name}.pdf"] = figure_bytes(figure, "pdf")
            captions.append(f"{name}.pdf\n{caption}\n")
        return {
            "name": name,
            "wide": base64.b64encode(files[f"{name}.png"]).decode(),
            "narrow": base64.b64encode(narrow).decode(),
            "caption": caption,
        }

    comparison = None
    if len(flights) > 1:
        comparison = shown(tracking(flights), "comparison", comparison_caption(flights))
    reports = []
    for number, (flight, summary) in enumerate(zip(flights, summaries, strict=True), 1):
        prefix = f"{number}_" if comparison else ""
        files[f"{prefix}flight.csv"] = flight_csv(flight)
        report = {
            "name": flight.name,
            "banner": banner(summary),
            "lines": verdict_lines(summary),
            "figures": [
                shown(figure, prefix + name, flight_caption(flight, name))
                for name, figure in flight_figures(flight)
            ],
            "csv": f"{prefix}flight.csv",
            "events": summary["events"],
            "settings": dump_config(flight.config) if flight.has_walls else "",
        }
        reports.append(report)
    if pdf:
        files[CAPTIONS] = "\n".join(captions).encode()
    html = html_template(Path(__file__).with_name("page.html.jinja")).render(
        reports=reports, comparison=comparison, compared=comparison_rows(summaries)
    )
    files[_PAGE] = html.encode(errors="replace")
    page = destination.folder / _PAGE
    outdated = [name for name in report_files(destination.folder) if name not in files]
    if page.is_file() and page.read_bytes() == files[_PAGE]:
        outdated = []  # The PDF files of an earlier run still belong to this page.
    elif destination.has_written(_PAGE) or not page.is_file():
        # Only beside a page that came without the record is another file likely to be a report's.
        outdated = list(filter(destination.has_written, outdated))
    destination.write(files, outdated)
    return page, summaries
