import pickle
from pathlib import Path

import numpy as np
import pytest

import dgpmpc
from dgpmpc import Config, InputError, Mission
from dgpmpc._own_residual import UserResidual
from tests.commands import run_json
from tests.own_vehicle import PointMass

CIRCLE = Mission("circle", radius=0.5, period_s=5, laps=1)
BREEZE = {"wind": {"constant": np.array([2, 0, 0])}}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("flights") / "a.mcap"


@pytest.fixture(scope="module")
def flight(log):
    return dgpmpc.simulate(CIRCLE, scenario=BREEZE, log=str(log))


@pytest.fixture(scope="module")
def model(flight):
    return dgpmpc.train([flight], inducing=10)


class LastResidual:
    def reset(self):
        self.last = np.zeros(3)

    def learn(self, position, velocity, residual):
        self.last += 0.5 * (residual - self.last)

    def predict(self, position, velocity):
        return 0 * position + self.last, 0 * velocity


def test_a_flight_is_the_same_from_memory_and_from_its_log(flight, log):
    loaded = dgpmpc.load_flight(log)
    assert (flight.outcome, flight.config) == ("completed", Config())
    for name, member in vars(dgpmpc.Flight).items():
        if isinstance(member, property):
            np.testing.assert_equal(getattr(loaded, name), getattr(flight, name))
    rows = flight.phase == "mission"
    np.testing.assert_allclose(
        flight.reference[rows], CIRCLE.sample(flight.mission_time[rows]), atol=1e-3
    )
    error = np.linalg.norm(flight.position - flight.reference, axis=1)[rows]
    assert flight.rmse_m == pytest.approx(np.sqrt(np.mean(error**2)))


def test_a_cut_log_opens_and_says_so(flight, log, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(log.read_bytes()[: log.stat().st_size // 2])
    cut = dgpmpc.load_flight(tmp_path / "cut.mcap")
    assert cut.outcome == "unfinished" and cut.warnings and not flight.warnings
    np.testing.assert_array_equal(cut.position, flight.position[: len(cut.t)])


def test_training_gives_the_command_lines_model(flight, model, log, tmp_path):
    trained = run_json("dgpmpc", "train", log, "--inducing", 10, "--out", tmp_path / "a.model")
    assert (model.id, model.vehicle) == (trained["model"], trained["vehicle"])
    assert dgpmpc.train(iter([flight, dgpmpc.load_flight(log)]), inducing=10).id == model.id


def test_a_saved_model_predicts_the_wind_and_is_unsure_elsewhere(model, log, tmp_path):
    model.save(str(tmp_path / "room.model"))
    points = [[0.5, 0, 1], [-0.5, 0, 1], [50, 50, 1]]
    mean, std = dgpmpc.load_model(tmp_path / "room.model").predict(position=points)
    np.testing.assert_array_equal((mean, std), model.predict(points, np.zeros((3, 3))))
    assert (mean[:2, 0] > 0.4).all() and (std[2] > std[0]).all()
    with pytest.raises(InputError, match="a flight log"):
        model.save(log)


def test_a_map_of_other_inputs_is_asked_in_a_hover(flight):
    model = dgpmpc.train([flight], inducing=5, inputs=["heading", "thrust", "position"])
    assert model.predict([[0.5, 0, 1]])[0][0, 0] > 0.4


def test_results_can_cross_to_another_process(flight, model):
    config, mission, same_flight, same_model = pickle.loads(
        pickle.dumps((Config(), CIRCLE, flight, model))
    )
    assert (config, mission, same_flight.rmse_m, same_model.id) == (
        Config(),
        CIRCLE,
        flight.rmse_m,
        model.id,
    )


def test_a_residual_model_and_a_plant_of_ones_own():
    def error(controller):
        plant = PointMass(strength=1.1)
        flight = dgpmpc.simulate(CIRCLE, scenario=BREEZE, controller=controller, plant=plant)
        assert flight.outcome == "completed" and plant.position[2] == 0
        return flight.rmse_m

    assert error(LastResidual()) < min(0.03, error("nominal") / 2)


def test_the_moments_of_a_linear_model_are_exact():
    rng = np.random.default_rng(0)
    slope, mean, root = rng.normal(size=(3, 6)), rng.normal(size=(4, 6)), rng.normal(size=(4, 6, 6))
    own = LastResidual()
    own.predict = lambda p, v: (np.hstack([p, v]) @ slope.T, 0 * p + 0.5)
    moments = UserResidual(own, "controller").moments(np.zeros(len(mean)), mean, root @ root.mT)
    np.testing.assert_allclose(moments.mean, mean @ slope.T)
    np.testing.assert_allclose(moments.slope, [slope] * 4)
    np.testing.assert_allclose(moments.covariance, slope @ root @ root.mT @ slope.T + np.eye(3) / 4)


def test_settings_from_code_equal_those_from_files(tmp_path):
    (tmp_path / "c.toml").write_text("[mpc]\nhorizon = 7\nrate_hz = 20\n[arena]\nmax = [3, 3, 3]")
    (tmp_path / "circle.toml").write_text('kind = "circle"\nradius = 0.5\nperiod_s = 5\nlaps = 1')
    loaded = dgpmpc.load_config(str(tmp_path / "c.toml"))
    built = Config(mpc={"horizon": np.int64(7)}, arena={"max": np.full(3, 3.0)})
    built = built.replace(mpc={"rate_hz": 20}, service=loaded.service)
    assert built == loaded == Config(**loaded.to_dict())
    assert (built.mpc.horizon, built.full_thrust_n) == (7, pytest.approx(0.48))
    assert dgpmpc.load_mission(tmp_path / "circle.toml") == CIRCLE == Mission(**CIRCLE.to_dict())
    with pytest.raises(AttributeError):
        CIRCLE.radius = 1.0


def test_a_mission_from_code_finds_its_trajectory_file(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "onboard")
    mission = Mission("trajectory", file=Path("version-1/there_and_back.csv"), time_scale=2)
    assert mission.duration() == 2 * dgpmpc.load_mission("version-1/there_and_back.csv").duration()


def test_bad_arguments_are_named(flight, model, log):
    def fly(mission=CIRCLE, **options):
        return lambda: dgpmpc.simulate(mission, **options)

    flat, lost = LastResidual(), PointMass()
    flat.predict = lambda position, velocity: (np.zeros(3), np.zeros(3))
    lost.step = lambda *_: lost.velocity.fill(np.nan)
    for start, call in [
        ("config: unknown key 'horizn'.*'horizon'", lambda: Config(mpc={"horizn": 5})),
        ("config: mpc.horizon: .*>= 2", lambda: Config(mpc={"horizon": 0})),
        (r"config: arena.max\[0\] is nan", lambda: Config(arena={"max": [np.nan, 1, 1]})),
        ("mission: unknown kind", lambda: Mission("cirle")),
        ("mission: center: ", lambda: Mission("circle", center=np.zeros(2))),
        ("path: ", lambda: dgpmpc.load_config(3)),
        ("mission 'circle': .*leaves the arena", fly(Mission("circle", radius=3))),
        ("mission: .*load_mission", fly("circle.toml")),
        ("config: .*load_config", fly(config={})),
        ("model: .*load_model", fly(model="room.model")),
        ("model: .*cf21plus", fly(model=model, config=Config(vehicle={"preset": "cf21"}))),
        ("unknown scenario", fly(scenario="fan")),
        ("scenario: unknown key", fly(scenario={"winds": {}})),
        ("scenario: a payload", fly(scenario="payload", plant=PointMass())),
        ("seed: ", fly(seed=-1)),
        (".*never overwritten", fly(log=log)),
        ("controller: .*no method `learn`", fly(controller=model)),
        ("controller: .*instance", fly(controller=LastResidual)),
        (r"LastResidual.predict: mean: .*shape \(3,\)", fly(controller=flat)),
        (r"plant.velocity\[0\] is nan", fly(plant=lost)),
        ("flights: .*empty", lambda: dgpmpc.train([])),
        ("flights: .*list", lambda: dgpmpc.train(flight)),
        (r"flights\[0\]: .*load_flight", lambda: dgpmpc.train([log])),
        ("inducing: ", lambda: dgpmpc.train([flight], inducing=0)),
        (r"train: inputs\[0\]", lambda: dgpmpc.train([flight], inputs=["place"])),
        ("position: ", lambda: model.predict(position=np.zeros((4, 2)))),
        ("velocity: ", lambda: model.predict(np.zeros((4, 3)), np.zeros((5, 3)))),
    ]:
        with pytest.raises(InputError, match=f"^{start}"):
            call()


def test_a_configuration_takes_the_tables_of_another():
    other = Config(mpc={"input_weight": [20, 20, 0.5]})
    assert Config(mpc=other.mpc, tuning=other.tuning) == other
