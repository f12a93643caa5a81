"""What training and replay make of slow logs, other controllers and unused signals."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec.structs import asdict

from groundstation.flights.hover_map import hover_push
from groundstation.flights.loading import load_flight
from groundstation.flights.track import ATTITUDE_LOOP
from groundstation.flights.track_io import write_imported
from groundstation.importers.flight_import import import_flight, seconds_in
from groundstation.promotion.checked_training import train_on_flights
from groundstation.promotion.pieces import pieces_of, tracks_of
from groundstation.replay.reconstruction import reconstruct
from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from groundstation.replay.whatif import fly_again
from groundstation.reports.flights import reported_flight
from groundstation.training.evaluate import evaluate_flight
from groundstation.training.identify import identify
from models.errors import InputError
from models.vehicle import AIRFRAMES, DEFAULT_PRESET
from onboard.log.reader import read_log
from tests.commands import run_json
from tests.groundstation.importers import flown_logs as own
from tests.groundstation.importers.flown_logs import block, flown, imported
from tests.groundstation.importers.made_up_flight import made_up_flight, write_csv

PRESET = AIRFRAMES[DEFAULT_PRESET].vehicle()
COMMANDS = ("controller.roll", "controller.pitch", "controller.cmd_thrust")
OWN = (own.THRUST_SCALE, own.GAIN, own.LAG, own.THRUST_LAG, own.DRAG)
OF_CASES = (15.0, 0.8, 0.10, 0.06, 0.4)
FIRMWARE_NAMES = """\
time = { column = "Timestamp", unit = "ms" }
position.columns = ["stateEstimate.x", "stateEstimate.y", "stateEstimate.z"]
thrust.column = "controller.cmd_thrust"
[attitude]
columns = ["stateEstimate.roll", "stateEstimate.pitch", "stateEstimate.yaw"]
unit = "deg"
pitch_negated = true
[command]
columns = ["controller.roll", "controller.pitch"]
unit = "deg"
pitch_negated = true
"""


def assert_identifies(flight, truth, kept=()):
    """Each lag counts with the delay, which these vehicles do not have."""
    found = identify([flight.track], PRESET)
    vehicle, (scale, gain, lag, thrust_lag, drag) = found.vehicle, truth
    for name in kept:
        assert name not in found.identified and asdict(vehicle)[name] == asdict(PRESET)[name]
    for name, value, true, within in (
        ("thrust_scale", vehicle.thrust_scale, scale, 0.05),
        ("attitude_gain", vehicle.attitude_gain, gain, 0.03),
        ("attitude_lag", vehicle.attitude_lag + vehicle.delay, lag, 0.008),
        ("thrust_lag", vehicle.thrust_lag + vehicle.delay, thrust_lag, 0.008),
        ("drag_horizontal", vehicle.drag_horizontal, drag, 0.03),
    ):
        assert name in kept or value == pytest.approx(true, abs=within), name


def said(flight, text):
    return any(text in warning for warning in flight.track.warnings)


def case(shared, folder, name, mapping=None):
    return imported(folder, sorted((shared / "cases").glob(f"{name}.csv")), mapping)


@pytest.mark.parametrize(
    ("name", "kept", "warning"),
    [
        ("rate_25hz", (), None),
        ("origin_aloft", (), None),
        ("rate_10hz", ("thrust_lag",), "10 Hz cannot tell"),
        ("blocks_*", ("thrust_lag",), "10 Hz cannot tell"),
        ("held_rows", ("thrust_lag",), "values of 10 Hz stand in rows of 50 Hz"),
        ("idle_pid", ATTITUDE_LOOP, "another controller"),
        ("feedforward", ATTITUDE_LOOP, "leads its commands"),
    ],
)
def test_each_shared_case_is_wholly_usable_and_gives_its_vehicle(
    shared, tmp_path, name, kept, warning
):
    _, flight = case(shared, tmp_path, name)
    assert flight.track.usable.all() and not said(flight, "corrected")
    assert said(flight, warning) if warning else not flight.track.warnings
    assert_identifies(flight, OF_CASES, kept)


def test_the_shared_cases_of_other_frames(shared, tmp_path):
    with pytest.raises(InputError, match=r'z is down.*frame = "z_down"'):
        case(shared, tmp_path, "z_down", shared / "cases/z_down.toml")
    for name, mapping in (
        ("z_down", 'frame = "z_down"\n{}'),
        ("rotation_vector", "{}"),
    ):
        text = mapping.format((shared / f"cases/{name}.toml").read_text())
        (tmp_path / "map.toml").write_text(text)
        _, flight = case(shared, tmp_path, name, tmp_path / "map.toml")
        assert_identifies(flight, OF_CASES)
        assert len(flight.track.warnings) == said(flight, "33° apart") == (name != "z_down")


def test_velocity_setpoints_give_no_tracking_error(shared, tmp_path):
    path, flight = case(shared, tmp_path, "velocity_setpoints")
    assert np.isnan(flight.reference[:, :2]).all() and np.allclose(flight.reference[:, 2], 1)
    assert flight.rmse_m is None and reported_flight(path, None).rmse is None


def test_a_reference_counts_only_while_it_is_in_use(tmp_path):
    flight = flown()
    reference = flight.position + 0.01
    reference[700:, :2] = 0
    names = dict(zip(("ctrltarget.x", "ctrltarget.y", "ctrltarget.z"), reference.T, strict=True))
    _, data = imported(tmp_path, [block(tmp_path / "a.csv", flight.firmware_variables() | names)])
    assert np.isnan(data.reference[700:, :2]).all()
    assert data.rmse_m == pytest.approx(0.01 * 3**0.5)


@pytest.mark.parametrize("name", ["rate_10hz", "rate_25hz", "idle_pid"])
def test_what_import_calls_usable_every_command_can_use(shared, tmp_path, name):
    path, flight = case(shared, tmp_path, name)
    model = train_on_flights([flight], inducing=8, check=False).model
    errors = evaluate_flight(flight.track, model, flight.config, ["long"])["long"]
    assert len(errors.t) > 30 and errors.rmse < 0.03
    log = read_log(path)
    assert len(replay_log(log, vary(log)).steps) > 50
    result = fly_again(reconstruct(log, vary(log)))
    assert result.flight.outcome == "completed" and result.rmse_m < 0.1


@pytest.mark.parametrize(("poses", "commands"), [(2, 2), (5, 5), (12, 12), (1, 7), (8, 1), (3, 5)])
def test_no_rates_bias_the_lags(tmp_path, poses, commands):
    variables = flown().firmware_variables()
    sent = {name: variables.pop(name) for name in COMMANDS}
    files = [block(tmp_path / "a.csv", variables, poses), block(tmp_path / "b.csv", sent, commands)]
    slow = max(poses, commands) > 6
    assert_identifies(imported(tmp_path, files)[1], OWN, ("thrust_lag", "delay") * slow)


@pytest.mark.parametrize(("every", "held"), [(1, 4), (1, 5), (2, 8)])
def test_repeated_rows_are_dropped(tmp_path, every, held):
    variables = flown().firmware_variables()
    path, flight = imported(tmp_path, [block(tmp_path / "a.csv", variables, every, held)])
    assert len(flight.t) == len(read_log(path).poses) == 100 * own.SECONDS // held
    assert_identifies(flight, OWN, ("thrust_lag",) * (held > 6))


def test_commands_that_came_in_steps_stay_held(tmp_path):
    variables = flown(step=0.1).firmware_variables()
    _, flight = imported(tmp_path, [block(tmp_path / "quick.csv", variables)])
    assert not flight.track.warnings
    assert_identifies(flight, OWN)
    # With a row for each command, only the mapping can say so.
    (tmp_path / "map.toml").write_text(FIRMWARE_NAMES + "held = true")
    slow = block(tmp_path / "slow.csv", variables, every=10)
    assert_identifies(imported(tmp_path, [slow], tmp_path / "map.toml")[1], OWN, ("thrust_lag",))


def test_commands_that_may_be_samples_or_steps_tell_no_lag_until_the_mapping_says(tmp_path):
    variables = flown().firmware_variables()
    variables |= {name: np.repeat(variables[name][::5], 5) for name in COMMANDS}
    _, flight = imported(tmp_path, [block(tmp_path / "a.csv", variables)])
    assert said(flight, "held = false") and "attitude_lag" in flight.track.undetermined
    (tmp_path / "map.toml").write_text(FIRMWARE_NAMES + "held = false")
    files = [block(tmp_path / "b.csv", variables)]
    assert_identifies(imported(tmp_path, files, tmp_path / "map.toml")[1], OWN)


def test_lost_and_late_packets_of_a_slow_log_are_bridged(tmp_path):
    flight, rng = flown(), np.random.default_rng(2)
    rows = np.delete(np.arange(0, len(flight.t), 4), np.arange(20, 340, 17))
    columns = {name: values[rows] for name, values in flight.firmware_variables().items()}
    stamps = 1000 * flight.t[rows] + rng.uniform(0, 2, len(rows))
    track = imported(tmp_path, [write_csv(tmp_path / "a.csv", {"Timestamp": stamps} | columns)])[
        1
    ].track
    assert len(track.usable_stretches()) == 1 and np.diff(track.t).max() < 0.011
    assert (
        np.abs(track.position[:, 0] - np.interp(track.t, flight.t, flight.position[:, 0])).max()
        < 0.004
    )


def motors(thrust):
    return [thrust + offset for offset in (900, -400, 300, -800)]


THRUSTS = {
    "ctrlMel.cmd_thrust": lambda thrust: {"ctrlMel.cmd_thrust": thrust},
    "motors": lambda thrust: {f"motor.m{n}": m for n, m in enumerate(motors(thrust), 1)},
    "idle, and a torque": lambda thrust: {
        **dict.fromkeys(COMMANDS, 0 * thrust + 3),
        "stabilizer.thrust": np.sin(thrust),
        **{f"pwm.m{n}_pwm": m for n, m in enumerate(motors(thrust), 1)},
    },
}


def without_the_pid(thrust_variables):
    variables = flown().firmware_variables()
    *_, thrust = (variables.pop(name) for name in COMMANDS)
    return variables | thrust_variables(thrust)


@pytest.mark.parametrize("thrust", THRUSTS)
def test_any_thrust_signal_gives_thrust_and_drag_but_no_attitude_loop(tmp_path, thrust):
    _, flight = imported(tmp_path, [block(tmp_path / "a.csv", without_the_pid(THRUSTS[thrust]), 2)])
    assert_identifies(flight, OWN, ATTITUDE_LOOP)


def test_rotor_speeds_give_the_drag(tmp_path):
    variables = without_the_pid(lambda counts: {f"rpm.m{n}": 90 * counts**0.5 for n in range(1, 5)})
    _, flight = imported(tmp_path, [block(tmp_path / "a.csv", variables, 2)])
    assert_identifies(flight, (PRESET.thrust_scale, *OWN[1:]), (*ATTITUDE_LOOP, "thrust_lag"))


def test_another_controllers_flight_maps_the_air_and_not_its_attitude_loop(tmp_path):
    """The made-up flight has no drag, so under a push of 0.6 m/s² along x it tilts against that."""
    flight = made_up_flight(push=(0.6, 0.0, 0.0))
    variables = flight.firmware_variables() | dict.fromkeys(COMMANDS[:2], 0 * flight.t)
    path = write_csv(tmp_path / "a.csv", {"Timestamp": 1000 * flight.t} | variables)
    model = train_on_flights(
        [imported(tmp_path, [path])[1]], inducing=8, inputs=["position"], check=False
    ).model
    push, _ = hover_push(model, *flight.position[100::100, :2].T, 1.0)
    np.testing.assert_allclose(push[:, :2], np.tile([0.6, 0.0], (len(push), 1)), atol=0.08)


def test_beside_the_pids_flights_anothers_leave_the_attitude_loop_alone(shared, tmp_path):
    pid = imported(tmp_path, [shared / "data/nanobench/B2_circle_fast_rep1.csv"])[1].track
    lee_log, lee = imported(tmp_path, [shared / "data/imrclab-usd/logs/log201"])
    alone, both = (asdict(identify(tracks, PRESET).vehicle) for tracks in ([pid], [lee.track, pid]))
    assert all(alone[name] == both[name] for name in ATTITUDE_LOOP)
    assert tracks_of(pieces_of(lee_log, tmp_path / "cache"))[0].other_controller


def test_an_earlier_import_of_a_lee_log_is_known_as_anothers(shared, tmp_path):
    track = import_flight([shared / "data/imrclab-usd/logs/log204"])
    write_imported(replace(track, undetermined=None), tmp_path / "earlier.mcap")
    assert load_flight(tmp_path / "earlier.mcap").track.other_controller


def test_the_real_flight_without_commands_trains_and_says_what_is_kept(shared, tmp_path):
    path, flight = imported(tmp_path, [shared / "data/nanobench/B9_trefoil_slow_rep10.csv"])
    assert seconds_in(flight.track.t, flight.track.usable) > 19
    result = run_json("dgpmpc", "train", path, "--out", tmp_path / "a.model", "--inducing", 8)
    assert result["vehicle"]["drag_horizontal"] == pytest.approx(0.4, abs=0.05)
    assert not set(result["identified"]) & set(ATTITUDE_LOOP)
    assert any("another controller flew, so these are kept" in w for w in result["warnings"])


def test_whatif_leaves_out_where_a_real_reference_jumps(shared, tmp_path):
    track = import_flight([shared / "data/nanobench/B2_circle_slow_rep1.csv"])
    write_imported(track.cut(slice(0, 1300)), tmp_path / "a.mcap")
    log = read_log(tmp_path / "a.mcap")
    rebuilt = reconstruct(log, vary(log))
    assert len(rebuilt.unscored) == 1 and any("jumps" in note for note in rebuilt.notes)
    result = fly_again(rebuilt)
    whole = result.flight.data.rmse_m
    assert result.rmse_m < 0.5 * whole and np.abs(rebuilt.logged_error).max() < 0.5


def gaps(variables):
    variables["stateEstimate.x"][np.arange(1400) % 200 < 30] = np.nan


def no_thrust(variables):
    variables["controller.cmd_thrust"][:] = 0


def standing(variables):
    for axis in "xyz":
        variables[f"stateEstimate.{axis}"] *= 1e-4


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (gaps, "gap in the log; log fewer"),
        (no_thrust, "all-zero.*the motors"),
        (standing, "never takes off"),
    ],
)
def test_each_refusal_gives_the_imports_cause(tmp_path, damage, cause):
    variables = flown().firmware_variables()
    damage(variables)
    path, flight = imported(tmp_path, [block(tmp_path / "a.csv", variables)])
    log = read_log(path)
    for refuse in (
        lambda: train_on_flights([flight]),
        lambda: reconstruct(log, vary(log)),
        lambda: pieces_of(path, tmp_path / "cache"),
    ):
        with pytest.raises(InputError, match=cause):
            refuse()
