"""`dgpmpc campaign` as users run it, on local cores and on a Dask cluster on loopback."""

import csv
import html
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import joblib
import pytest

import dgpmpc
from groundstation.campaign import cluster
from groundstation.campaign.workers import on_local_cores
from tests.commands import command_line, run

FLIGHTS = 16
FILES = {
    "config.toml": "[mpc]\nhorizon = 6\ninput_weight = [35.0, 35.0, 0.8]",
    "mission.toml": 'kind = "hover"\nposition = [0.0, 0.0, 0.5]\nduration_s = 1.0',
    "vary.toml": "[scenario.plant]\nmass_factor = { range = [0.9, 1.1] }",
}
FLAGS = [word for name in FILES for word in (f"--{name.removesuffix('.toml')}", name)]
COMMAND = ("dgpmpc", "campaign", *FLAGS, "--scenario", "fans", "--flights", FLIGHTS, "--json")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a lab's campaign")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def whole(lab):
    """An undisturbed campaign's summary."""
    done = run(*COMMAND, "--out", "whole", cwd=lab)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def rows(folder):
    table = folder / "flights.csv"
    return list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []


def repeat(folder, seed):
    """Runs the page's commands for `seed`, and returns what the last one says."""
    page = (folder / "campaign.html").read_text()
    block = re.search(rf"<h3>Seed {seed} .*?<pre>(.*?)</pre>", page, re.S)[1]
    for line in html.unescape(block).splitlines():
        done = run(*shlex.split(line), "--json")
    return json.loads(done.stdout)


@contextmanager
def started(*words, cwd):
    process = subprocess.Popen(
        command_line(*words),
        cwd=cwd,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if words[0] == "dask" else subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.default_int_handler),
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_for_rows(folder, count, process):
    while len(rows(folder)) < count:
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_it_writes_a_row_for_each_flight_and_a_page_whose_commands_repeat_them(lab, whole):
    table = rows(lab / "whole")
    assert [int(row["seed"]) for row in table] == list(range(FLIGHTS))
    assert len({row["scenario.plant.mass_factor"] for row in table}) == FLIGHTS
    errors = sorted(float(row["rmse_m"]) for row in table)
    assert (whole["flights"], whole["unsafe"]) == (FLIGHTS, 0)
    assert whole["outcomes"] == {"completed": FLIGHTS}
    assert whole["rmse_m_median"] == pytest.approx((errors[7] + errors[8]) / 2)
    seed = whole["worst_seeds"][0]
    assert repeat(lab / "whole", seed)["rmse_m"] == float(table[seed]["rmse_m"])
    assert dgpmpc.load_flight(lab / f"whole/seeds/{seed}/flight.mcap").outcome == "completed"


def test_python_resumes_what_the_command_began_and_no_other_campaign(lab, whole):
    before = (lab / "whole/flights.csv").read_bytes()
    campaign = partial(
        dgpmpc.campaign,
        dgpmpc.load_mission(lab / "mission.toml"),
        config=dgpmpc.load_config(lab / "config.toml"),
        scenario="fans",
        vary=lab / "vary.toml",
        flights=FLIGHTS,
        out=lab / "whole",
    )
    assert campaign() | {"csv": 0, "page": 0} == whole | {"csv": 0, "page": 0}
    others = [
        ("number of flights", {"flights": 17}),
        ("first seed", {"first_seed": 1}),
        ("scenario", {"scenario": "jet"}),
        ("controller", {"controller": "observer"}),
        ("configuration", {"config": None}),
        ("vary file", {"vary": {"scenario": {"payload": {"share": 0.1}}}}),
    ]
    for name, change in others:
        with pytest.raises(dgpmpc.InputError, match=f"differs in its {name};"):
            campaign(**change)
    assert (lab / "whole/flights.csv").read_bytes() == before
    for change in ({"flights": 0}, {"first_seed": -1}, {"scheduler": "host"}, {"controller": 1}):
        with pytest.raises(dgpmpc.InputError, match=f"^{next(iter(change))}: "):
            campaign(**change)


def test_files_of_someone_elses_are_not_replaced(tmp_path):
    (tmp_path / "flights.csv").write_text("mine")
    with pytest.raises(dgpmpc.InputError, match="would be replaced"):
        dgpmpc.campaign(dgpmpc.Mission("hover"), flights=1, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_ctrl_c_and_a_kill_lose_nothing_that_is_finished(lab, whole):
    folder, kept = lab / "cut", []
    for stop in (signal.SIGINT, signal.SIGKILL):
        with started(*COMMAND, "--out", folder, cwd=lab) as process:
            wait_for_rows(folder, len(kept) + 1, process)
            kept = rows(folder)
            os.killpg(process.pid, stop)
            errors = process.communicate()[1]
        assert len(rows(folder)) < FLIGHTS and all(row in rows(folder) for row in kept)
        if stop == signal.SIGINT:
            assert process.returncode == 130 and "the same command" in errors
            assert "Traceback" not in errors
            assert "Unfinished" in (folder / "campaign.html").read_text()
        kept = rows(folder)
    assert run(*COMMAND, "--out", folder, cwd=lab).returncode == 0
    assert rows(folder) == rows(lab / "whole")


def test_an_unsafe_flight_gives_the_exit_status_1(lab):
    (lab / "cut.toml").write_text('faults = [{ kind = "stop", at = 2.5 }]')
    done = run(*COMMAND, "--scenario", "cut.toml", "--flights", 2, "--out", "unsafe", cwd=lab)
    assert (done.returncode, json.loads(done.stdout)["unsafe"]) == (1, 2)


def test_a_draw_trains_and_is_compared_with_its_untrained_flight(tmp_path):
    mission = dgpmpc.Mission("circle", laps=1.0)
    vary = {"training": [{"laps": 2.0}], "changed": {"training": [{"laps": 1.0}]}}
    found = dgpmpc.campaign(mission, scenario="jet", vary=vary, flights=1, out=tmp_path)
    (row,) = rows(tmp_path)
    assert float(row["untrained_rmse_m"]) == dgpmpc.simulate(mission, scenario="jet").rmse_m
    ratio = float(row["rmse_m"]) / float(row["untrained_rmse_m"])
    assert found["trained"] == {"error_ratio_median": ratio, "worse": 0, "cut_short": 0}
    assert repeat(tmp_path, 0)["rmse_m"] == pytest.approx(float(row["rmse_m"]), rel=1e-6)
    assert float(row["rmse_m"]) < 0.6 * float(row["observer_rmse_m"])
    # The jet is then switched off.
    assert (row["map_verdict"], row["changed_map_verdict"]) == ("fits", "stale")
    assert float(row["jet_change_m_s"]) == pytest.approx(3.0, abs=0.05)
    assert float(row["changed_untrained_rmse_m"]) == dgpmpc.simulate(mission).rmse_m
    retrained = [float(row[f"{logs}_logs_rmse_m"]) for logs in ("all", "new")]
    assert max(retrained) < float(row["changed_rmse_m"])


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="on one core joblib starts no worker")
def test_a_local_worker_that_dies_loses_no_seed(tmp_path):
    def work(seed):
        mark = Path(tmp_path, "died once")
        if seed == 7 or (seed == 3 and not mark.exists()):
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return seed

    results = on_local_cores(work, range(10), lambda seed: -seed)
    assert sorted(results) == [-7, 0, 1, 2, 3, 4, 5, 6, 8, 9]


def test_a_cluster_gives_the_same_results_though_it_loses_a_worker(lab, whole):
    port, local = free_port(), ("--host", "127.0.0.1", "--no-dashboard")
    http = ("--dashboard-address", "127.0.0.1:0")
    address = f"tcp://127.0.0.1:{port}"
    worker = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *local, *http)
    with (
        started("dask", "scheduler", "--port", port, *local, *http, cwd=lab) as scheduler,
        started(*worker, cwd=lab) as doomed,
        started(*worker, cwd=lab),
    ):
        with started(*COMMAND, "--out", "dask", "--scheduler", address, cwd=lab) as campaign:
            wait_for_rows(lab / "dask", 4, campaign)
            doomed.kill()
            assert campaign.wait() == 0, campaign.communicate()
        assert rows(lab / "dask") == rows(lab / "whole")

        with started(*COMMAND, "--out", "orphan", "--scheduler", address, cwd=lab) as campaign:
            wait_for_rows(lab / "orphan", 1, campaign)
            scheduler.kill()
            assert campaign.wait(60) == 2
            assert f"scheduler at {address}" in json.loads(campaign.stdout.read())["error"]
        assert 1 <= len(rows(lab / "orphan")) < FLIGHTS


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_is_absent_or_hangs_is_named(monkeypatch, listening):
    assert cluster.SILENCE_TIMEOUT + cluster.CLOSE_TIMEOUT < 25
    monkeypatch.setattr(cluster, "SILENCE_TIMEOUT" if listening else "CONNECT_TIMEOUT", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"tcp://127.0.0.1:{server.getsockname()[1] if listening else free_port()}"
        with pytest.raises(dgpmpc.InputError, match=f"scheduler at {address} does not answer"):
            list(cluster.on_cluster(address, abs, range(3), abs, print))
