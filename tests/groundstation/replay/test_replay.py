import csv

import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.flights.flight_data import rms_of_known
from groundstation.flights.track_io import write_imported
from groundstation.importers.flight_import import import_flight
from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from models.errors import InputError
from onboard.log.reader import decode_log, read_log
from tests.commands import run, run_json
from tests.logged_flights import (
    faulted_flight,
    first_flight,
    imported_flight,
    refused_flight,
    trained_model,
)


def replayed(path, **changes):
    log = read_log(path)
    return replay_log(log, vary(log, **changes))


def test_the_command_reproduces_a_faulted_flight_from_the_log_alone(tmp_path):
    path, result = faulted_flight()
    summary = run_json("dgpmpc", "replay", path, "--csv", "steps.csv", cwd=tmp_path)
    assert summary["max_command_diff"] <= 1e-9
    assert (summary["first_difference"], summary["warnings"]) == (None, [])
    assert (summary["ticks"], summary["inducing"]) == (len(result.outputs), 12)
    assert summary["horizon"] == result.setup.config.mpc.horizon
    assert summary["step_ms_median"] > 0
    with (tmp_path / "steps.csv").open() as file:
        thrusts = [float(row["replayed_thrust"]) for row in csv.DictReader(file)]
    assert thrusts == [output.command.thrust for output in result.outputs]


def test_a_cut_log_and_a_refused_flight_replay():
    path = first_flight()[0]
    log = decode_log(path.read_bytes()[:200_000], path)
    cut = replay_log(log, vary(log))
    assert len(cut.steps) > 30
    assert cut.first_difference is None
    assert replayed(refused_flight()[0]).steps[-1].output.outcome == "refused"


def test_a_difference_in_a_follow_step_alone_is_shown_by_that_steps_commands():
    log = read_log(first_flight()[0])
    step = log.steps[60]
    follow = step.follows[1]
    other = replace(follow.output, command=replace(follow.output.command, roll=0.3))
    follows = (step.follows[0], replace(follow, output=other), *step.follows[2:])
    log.steps[60] = replace(step, follows=follows)
    difference = replay_log(log, vary(log)).first_difference
    assert (difference.tick, difference.logged["roll"]) == (60, 0.3)
    assert difference.replayed["roll"] == follow.output.command.roll


def test_a_replay_ends_where_steps_were_lost():
    log = read_log(first_flight()[0])
    del log.steps[40:45]
    result = replay_log(log, vary(log))
    assert (len(result.steps), result.first_difference) == (40, None)


@pytest.mark.parametrize("change", ["model", "controller", "settings", "config"])
def test_a_change_shows_where_the_commands_first_differ(change, tmp_path):
    path, flown = first_flight()
    (tmp_path / "short.toml").write_text("[mpc]\nhorizon = 3\n")
    values = {
        "model": trained_model()[0],
        "controller": "nominal",
        "settings": ["mpc.horizon = 3"],
        "config": tmp_path / "short.toml",
    }
    log = read_log(path)
    del log.steps[50:]
    result = replay_log(log, vary(log, **{change: values[change]}))
    first = result.first_difference
    logged = [output.command for output in flown.outputs]
    new = [step.output.command for step in result.steps]
    assert new[: first.tick] == logged[: first.tick]
    assert first.logged["thrust"] == logged[first.tick].thrust
    assert first.replayed["thrust"] == new[first.tick].thrust != logged[first.tick].thrust
    assert first.phase == "takeoff"


def test_the_first_difference_is_printed():
    result = run("dgpmpc", "replay", faulted_flight()[0], "--controller", "observer")
    assert result.returncode == 0
    assert "The first difference is at step" in result.stdout
    assert "thrust (%)" in result.stdout


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("mpc.horizn=5", "did you mean 'horizon'"),
        ("mpcc.horizon=5", "did you mean 'mpc'"),
        ("horizon=5", "section.key=value"),
        ("version.x=5", "section.key=value"),
        ("mpc.horizon=nan", "mpc.horizon"),
        ("mpc.horizon=" + "[" * 5000, "mpc.horizon"),
        ("mpc.rate_hz=20", "whatif"),
        ("vehicle.preset=cf21", "not 'cf21'"),
    ],
    ids=range(8),
)
def test_a_bad_setting_is_explained(setting, message):
    with pytest.raises(InputError, match=message):
        replayed(refused_flight()[0], settings=[setting])


def test_riding_along_predicts_as_the_flight_did_and_commands_much_the_same():
    result = replayed(imported_flight())
    flown = replayed(first_flight()[0]).table
    table = result.table
    assert table.position[:, 2].min() > 0.2
    left, logged_left = (rms_of_known(t.residual - t.short_mean) for t in (table, flown))
    assert left == pytest.approx(logged_left, rel=0.25)
    assert left < 0.7 * rms_of_known(table.residual)
    for channel in (0, 1):  # a step's command is set against the one sent just before it
        assert np.corrcoef(result.logged[:, channel], result.replayed[:, channel])[0, 1] > 0.7


def test_a_real_flight_replays_in_the_air_only(shared, tmp_path):
    for name in ("B9_trefoil_slow_rep15", "B7_oval_slow_rep1"):
        track = import_flight([shared / f"data/nanobench/{name}.csv"])
        write_imported(track, tmp_path / name[:2])
    table = replayed(tmp_path / "B9").table
    assert 150 < len(table.t) < 200
    assert table.position[:, 2].min() > 0.1
    assert np.median(table.thrust_scale) == pytest.approx(11.3, rel=0.06)
    assert rms_of_known(table.residual - table.short_mean) < rms_of_known(table.residual)
    with pytest.raises(InputError, match="never takes off"):
        replayed(tmp_path / "B7")
