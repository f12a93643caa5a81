"""Small logs of made-up steps, for tests of the format that need no flight."""

import math

from firmware_bridge.messages import Command, PoseFrame, Telemetry
from onboard.config import Config
from onboard.control.diagnostics import Diagnostics
from onboard.flight.setup import FlightSetup
from onboard.log.writer import FlightLogWriter
from onboard.missions.spec import Hover
from onboard.step.records import StepInput, StepOutput

SETUP = FlightSetup(Config(), Hover())


def made_up_step(index, **output_fields):
    """Numbers that have no short decimal form, and a second pose that was screened out."""
    t = 1000 / 3 + index / 10
    place = (math.sin(t), math.cos(t), 1 / 7)
    frames = tuple(
        PoseFrame(t - age, index, t, place, (0.0, 0.0, 0.0, 1.0)) for age in (0.02, 0.01)
    )
    fields = {
        "phase": "mission",
        "command": Command(math.sin(t) / 9, -5e-324, 0.0, 0.1 + 0.2),
        "pose_times": (t - 0.03, None),
        "clean": True,
        "diagnostics": Diagnostics(),
    }
    return StepInput(t, poses=frames, telemetry=Telemetry(t, 3.9)), StepOutput(
        t, **fields | output_fields
    )


def write_log(path, steps, setup=SETUP):
    writer = FlightLogWriter(path, setup, "simulation")
    for step_input, output in steps:
        writer.write_step(step_input, output, 0.001)
    assert writer.close() is None
    return path
