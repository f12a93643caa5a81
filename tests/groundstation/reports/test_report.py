import csv
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

from groundstation.flights.hover_map import hover_push
from groundstation.reports import page as page_module
from groundstation.reports.page import write_report
from models.errors import InputError
from tests.commands import run_json
from tests.logged_flights import (
    faulted_flight,
    first_flight,
    imported_flight,
    refused_flight,
    trained_model,
)
from tests.simulated_flights import mission_steps

HOSTILE = "=<script>alert(1)<b>$\\frac{$ & é"
PANELS = [
    "Path against",
    "Position error",
    "Residual acc",
    "Commands against",
    "learned of the vehicle",
    "Step time",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, text):
        self.text += text


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    logs = [first_flight()[0], shutil.copy(faulted_flight()[0], folder / HOSTILE)]
    write_report(
        logs,
        folder / "report.html",
        title=HOSTILE,
        baselines={"observer": 0.0321, HOSTILE: 0.05},
        csv=folder / "steps.csv",
    )
    with (folder / "steps.csv").open(encoding="utf-8") as file:
        return Page(folder / "report.html"), list(csv.DictReader(file))


def test_every_panel_is_there_with_the_true_figures(series):
    page, _ = series
    assert all(page.text.count(heading) == 2 for heading in [*PANELS, "Supervisor events"])
    assert page.tags.count("svg") == 2 + 2 * len(PANELS)
    for flight in (first_flight()[1], faulted_flight()[1]):
        assert f"In the mission: {100 * flight.rmse_m:.2f} cm RMS" in page.text
    assert all(event.cause in page.text for event in faulted_flight()[1].events)
    assert "3.21" in page.text
    assert f"by model {trained_model()[1].id}" in page.text


def test_the_page_needs_no_other_file_and_users_text_stays_text(series):
    page, _ = series
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 5


def test_the_csv_holds_every_step_and_no_formula(series):
    _, rows = series
    first, faulted = first_flight()[1], faulted_flight()[1]
    assert len(rows) == len(first.outputs) + len(faulted.outputs)
    mission = [rows[step] for step in mission_steps(first)]
    errors = [[float(row[f"error_{axis}"]) for axis in "xyz"] for row in mission]
    np.testing.assert_array_equal(errors, first.data.mission.error)
    assert rows[0]["residual_x"] == ""
    assert rows[-1]["flight"] == f"'{HOSTILE}"
    assert " ".join(row["events"] for row in rows).split() == [e.name for e in faulted.events]


def test_the_map_shows_the_two_fans_and_fades_outside():
    x, y = np.array([-0.6, 0.6, 30.0]), np.array([0.45, 0.45, 30.0])
    mean, known = hover_push(trained_model()[1], x, y, 1.0)
    assert mean[0, 1] > 0.3 and mean[1, 1] < -0.3
    assert known[2] < 0.1 < 0.5 < known[:2].min()


def test_the_command_reports_imported_and_refused_flights(tmp_path):
    logs = (refused_flight()[0], imported_flight(with_reference=False))
    arguments = ("--out", tmp_path / "r.html", "--model", trained_model()[0])
    summary = run_json("dgpmpc", "report", *logs, *arguments)
    assert [(f["outcome"], f["rmse_m"]) for f in summary["flights"]] == [
        ("refused", None),
        ("imported", None),
    ]
    text = Page(tmp_path / "r.html").text
    assert [heading in text for heading in PANELS] == [True, False, True, True, True, True]
    assert refused_flight()[1].cause.cure in text


def test_a_long_series_lists_all_and_draws_some(tmp_path):
    write_report([refused_flight()[0]] * 20, tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert page.tags.count("details") == page_module.DETAILED_FLIGHTS
    assert page.text.count("refused.mcap") == 20 + page_module.DETAILED_FLIGHTS


def test_a_report_never_replaces_a_log(tmp_path):
    log = shutil.copy(refused_flight()[0], tmp_path / "flight.mcap")
    with pytest.raises(InputError, match="not replaced"):
        write_report([log], log)
    assert log.read_bytes() == refused_flight()[0].read_bytes()
