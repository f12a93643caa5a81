"""kill -9 of either side, in a transfer, a training or a promotion; and logs that have gone bad."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from groundstation.remote.fetch import fetch_logs
from groundstation.remote.retraining import Retrainer
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import load_scenario
from models.model_file import decode_model, encode_model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.log.writer import FlightLogWriter
from onboard.missions.spec import FigureEight
from onboard.service import protocol
from onboard.service.model_store import ModelStore
from onboard.service.protocol import CHUNK_BYTES
from tests.service_lab import ServiceLab, kill, small_model, wait_until_frozen

OLD = small_model(0)
CONTENT = bytes(range(251)) * (5 * CHUNK_BYTES // 251)


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    path = tmp_path_factory.mktemp("flight") / "flight.mcap"
    simulate(FlightSetup(Config(), FigureEight(laps=2.0)), load_scenario("fans"), 1000, path)
    return path


@pytest.fixture
def lab(tmp_path):
    with ServiceLab(tmp_path) as lab:
        ModelStore(lab.data, "cf21plus").promote(encode_model(OLD), None)
        yield lab


def fetch(lab, **options):
    said = []
    with lab.client() as client:
        fetch_logs(client, lab.desk, say=said.append, **options)
    return " ".join(said)


def retrain(lab, **options):
    with lab.client() as client:
        return Retrainer(client, lab.desk, False, lambda _: None).run_round(**options)


def active_model(lab):
    with lab.client() as client:
        return decode_model(client.call(protocol.ReadModel(client.status().model), bytes), "it").id


def test_a_transfer_resumes_after_both_sides_are_killed(lab):
    log = lab.add_log("a.mcap", CONTENT)
    service = lab.serve(freeze_at=("open", "*/logs/a.mcap", 4))  # the checksum, then three chunks
    desk = lab.start("dgpmpc", "retrain", "--dir", lab.desk, "--delete-fetched")
    wait_until_frozen(service)
    kill(desk)
    kill(service)
    assert log.read_bytes() == CONTENT
    assert not list(lab.desk.glob("*.mcap"))

    lab.serve()
    assert "from 0.5 MB on" in fetch(lab)
    assert (lab.desk / "a.mcap").read_bytes() == log.read_bytes() == CONTENT
    assert fetch(lab) == ""
    (lab.desk / "left-out").mkdir()
    (lab.desk / "a.mcap").rename(lab.desk / "left-out" / "a.mcap")
    assert fetch(lab) == ""
    assert active_model(lab) == OLD.id


def test_a_transfer_outlasts_a_restart_of_the_service(lab, monkeypatch):
    monkeypatch.setattr("groundstation.remote.client.SLOW_TIMEOUT", 15.0)
    lab.add_log("a.mcap", CONTENT)
    service = lab.serve(freeze_at=("open", "*/logs/a.mcap", 4))
    with ThreadPoolExecutor() as pool:
        fetching = pool.submit(fetch, lab)
        wait_until_frozen(service)
        kill(service)
        lab.serve()
        fetching.result()
    assert (lab.desk / "a.mcap").read_bytes() == CONTENT


def test_a_log_leaves_the_pi_only_when_asked_and_truly_copied(lab):
    log = lab.add_log("a.mcap", CONTENT)
    lab.desk.mkdir()
    (lab.desk / "a.mcap").write_bytes(CONTENT[::-1])
    (lab.desk / ".a.mcap.partial").write_bytes(b"of another file")
    (lab.data / "in-flight").mkdir()
    log.rename(lab.data / "in-flight" / log.name)  # as a power cut leaves it
    lab.serve()
    assert "own logs" in lab.run("retrain", "--dir", log.parent, status=2)["error"]
    assert "differed" in fetch(lab, delete=True)
    assert not log.exists()
    assert sorted(path.read_bytes() for path in lab.desk.iterdir()) == [CONTENT, CONTENT[::-1]]


def test_a_kill_in_training_or_promotion_leaves_the_old_model_or_the_new(lab, flight):
    log = lab.add_log("a.mcap", flight.read_bytes())
    service = lab.serve()
    retraining = ("dgpmpc", "retrain", "--dir", lab.desk)
    desk = lab.start_freezing(("os.rename", "*/desk/cache/*", 1), *retraining)
    wait_until_frozen(desk)
    kill(desk)
    assert active_model(lab) == OLD.id
    kill(service)
    service = lab.serve(freeze_at=("os.rename", "*/models.json", 1))
    assert active_model(lab) == OLD.id

    desk = lab.start_freezing(("os.rename", "*/judged.json", 1), *retraining)
    wait_until_frozen(service)  # the new model is stored, and the index is about to change
    desk.signal(signal.SIGSTOP)
    kill(service)
    service = lab.serve()
    assert active_model(lab) == OLD.id

    desk.signal(signal.SIGCONT)  # it sends the model again
    wait_until_frozen(desk)  # it is promoted, and the desk has yet to note that
    kill(desk)
    kill(service)
    lab.serve()
    new = active_model(lab)
    assert new != OLD.id
    assert (lab.desk / "models" / f"{new}.model").exists()
    assert (lab.desk / log.name).read_bytes() == log.read_bytes() == flight.read_bytes()

    assert not retrain(lab).promoted, "the active model has seen that log"
    assert lab.run("rollback") == {"model": OLD.id}
    assert "no new flight" in retrain(lab).reasons[0], "and so the rollback is not undone"
    assert active_model(lab) == OLD.id


def test_a_model_trained_on_corrupted_logs_is_not_promoted(lab, flight):
    lab.serve()
    assert "no flight log" in retrain(lab).reasons[0]
    lab.add_log("a.mcap", flight.read_bytes())
    good = retrain(lab).model
    assert "no new flight" not in retrain(lab, again=True).reasons[0]
    log = read_log(flight)
    for name in ("b.mcap", "c.mcap"):
        writer = FlightLogWriter(lab.data / "logs" / name, log.setup, "simulation")
        for step in log.steps:
            sent = step.output.command
            crossed = replace(sent, roll=-sent.pitch, pitch=sent.roll)
            writer.write_step(step.input, replace(step.output, command=crossed), step.step_seconds)
        writer.close()
    lab.add_log("d.mcap", CONTENT)

    result = lab.run("retrain", "--dir", lab.desk)

    assert (result["promoted"], result["model"]) == (False, good)
    assert "d.mcap" in " ".join(result["reasons"])
    assert good == active_model(lab) != OLD.id
