import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from models.errors import InputError
from onboard.log import step_writer as writer_module
from onboard.log.reader import decode_log, read_log
from onboard.log.writer import FlightLogWriter
from tests.made_up_logs import SETUP, made_up_step
from tests.realtime import wait_for

PROLOGUE = """
import resource, sys, time
from pathlib import Path
from onboard.log.writer import FlightLogWriter
from tests.made_up_logs import SETUP, made_up_step
path = Path(sys.argv[1])
writer = FlightLogWriter(path, SETUP, "flight")
"""


def start(program, path):
    command = [sys.executable, "-B", "-u", "-c", PROLOGUE + program, path]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parents[3]
    )


def write_steps(writer, indices):
    for index in indices:
        writer.write_step(*made_up_step(index), 0.001)


def test_a_flight_is_written_whole_into_a_new_folder(tmp_path):
    writer = FlightLogWriter(tmp_path / "new/flight.mcap", SETUP, "flight")
    write_steps(writer, range(200))
    assert writer.close() is None
    assert writer.close() is None
    log = read_log(tmp_path / "new/flight.mcap")
    assert (len(log.steps), log.header.source, log.warnings) == (200, "flight", [])


def test_an_existing_file_is_never_overwritten(tmp_path):
    (tmp_path / "flight.mcap").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        FlightLogWriter(tmp_path / "flight.mcap", SETUP, "flight")
    assert (tmp_path / "flight.mcap").read_text() == "precious"


def test_an_impossible_path_is_refused_before_the_flight(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be written"):
        FlightLogWriter(tmp_path / "file/flight.mcap", SETUP, "flight")


@pytest.mark.skipif(not Path("/dev/full").is_char_device(), reason="needs /dev/full")
@pytest.mark.parametrize("source", ["flight", "simulation"])
def test_a_full_disk_raises_nothing_and_is_reported(source):
    writer = FlightLogWriter(Path("/dev/full"), SETUP, source)
    write_steps(writer, range(20))
    assert "20 of 20 steps were lost (No space left" in writer.close()


def test_a_disk_that_fills_keeps_a_readable_log_and_counts_the_loss(tmp_path):
    program = """
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for index in range(100):
    writer.write_step(*made_up_step(index), 0.001)
print(writer.close())
"""
    report, _ = start(program, tmp_path / "flight.mcap").communicate(timeout=60)
    kept = len(read_log(tmp_path / "flight.mcap").steps)
    assert 0 < kept < 100
    assert f"{100 - kept} of 100 steps were lost" in report


def test_nothing_is_lost_if_space_comes_back(tmp_path):
    program = """
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, unlimited[1]))
for index in range(100):
    writer.write_step(*made_up_step(index), 0.001)
while path.stat().st_size < 20_000:
    time.sleep(0.01)
time.sleep(0.05)
resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
print(writer.close())
"""
    assert start(program, tmp_path / "flight.mcap").communicate(timeout=60)[0] == "None\n"
    assert len(read_log(tmp_path / "flight.mcap").steps) == 100


def test_a_stalled_disk_blocks_neither_steps_nor_closing(tmp_path, monkeypatch):
    """A pipe that nobody reads is a disk that never answers."""
    monkeypatch.setattr(writer_module, "CLOSE_TIMEOUT_S", 0.1)
    os.mkfifo(pipe := tmp_path / "flight.mcap")
    writer = FlightLogWriter(pipe, SETUP, "flight")
    write_steps(writer, range(writer_module.QUEUE_STEPS + 50))
    assert "steps were lost (the disk was too slow)" in writer.close()
    assert len(decode_log(pipe.read_bytes(), pipe).steps) == writer_module.QUEUE_STEPS


def test_the_log_is_synced_in_flight_and_a_slow_sync_holds_no_step_back(tmp_path, monkeypatch):
    path, synced, disk_answers = tmp_path / "flight.mcap", [], threading.Event()

    def slow_sync(file):
        synced.append(os.fstat(file if isinstance(file, int) else file.fileno()).st_ino)
        disk_answers.wait(60)

    monkeypatch.setattr(writer_module, "SYNC_INTERVAL_S", 0.01)
    monkeypatch.setattr(os, "fsync", slow_sync)
    writer = FlightLogWriter(path, SETUP, "flight")
    wait_for(lambda: path.stat().st_ino in synced)
    write_steps(writer, range(20))
    wait_for(lambda: path.read_bytes().count(b'"step_seconds":0.001') == 20)
    disk_answers.set()
    assert writer.close() is None


def test_steps_dropped_by_a_slow_disk_leave_a_known_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "QUEUE_STEPS", 10)
    os.mkfifo(pipe := tmp_path / "flight.mcap")
    writer = FlightLogWriter(pipe, SETUP, "flight")
    write_steps(writer, range(25))
    with pipe.open("rb", buffering=0) as disk:
        data = b""
        while data.count(b'"step_seconds":0.001') < 10:
            data += disk.read(65536)
        write_steps(writer, range(25, 30))
        reports = []
        closing = threading.Thread(target=lambda: reports.append(writer.close()))
        closing.start()
        data += disk.readall()
    closing.join()
    assert "15 of 30 steps were lost" in reports[0]
    log = decode_log(data, pipe)
    assert (len(log.steps), len(log.unbroken_steps)) == (15, 10)
    assert log.warnings == ["15 steps were lost to a full or slow disk"]


@pytest.mark.realtime
def test_kill_9_loses_at_most_half_a_second(tmp_path):
    program = """
for index in range(1000):
    writer.write_step(*made_up_step(index), 0.001)
    print(index)
    time.sleep(0.1)
"""
    with start(program, tmp_path / "flight.mcap") as process:
        while int(process.stdout.readline()) < 12:
            pass
        process.send_signal(signal.SIGKILL)
        offered = 13 + len(process.stdout.readlines())
    log = read_log(tmp_path / "flight.mcap")
    assert offered - len(log.steps) <= 5
    assert "not closed" in log.warnings[0]
