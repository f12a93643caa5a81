"""Training for a Python caller, checked as `dgpmpc train` checks its flags."""

import warnings
from collections.abc import Sequence

from groundstation.flights.flight_data import FlightData
from groundstation.promotion.checked_training import train_on_flights
from models.arguments import whole_number
from models.errors import InputError
from models.kernel import MOST_FITTED_INDUCING
from models.model import Model
from onboard.config.control import GpConfig
from onboard.text.plain import plain_table
from onboard.text.toml_file import convert_table


def train_checked(
    flights: Sequence[FlightData],
    previous: Model | None,
    inducing: object | None,
    inputs: object | None,
    keep_all: bool,
    check: bool,
) -> Model:
    if not flights:
        raise InputError("flights: the list is empty; give at least one flight")
    count = None
    if inducing is not None:
        count = whole_number(inducing, "inducing", 1, MOST_FITTED_INDUCING)
    names = None
    if inputs is not None:
        names = convert_table(plain_table({"inputs": inputs}, "train"), GpConfig, "train").inputs
    # A flight that is given twice would count its gusts twice.
    distinct = list({flight.track.position.tobytes(): flight for flight in flights}.values())
    result = train_on_flights(
        distinct, previous=previous, inducing=count, inputs=names, keep_all=keep_all, check=check
    )
    for message in result.warnings:
        warnings.warn(message, stacklevel=3)
    model = result.model
    if left_out := len(distinct) - len(model.logs):
        message = f"{left_out} of the flights had too little sound flight, and were left out"
        warnings.warn(message, stacklevel=3)
    return model
