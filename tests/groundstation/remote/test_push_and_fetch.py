"""`push`, `fetch`, and a desk whose room is not the Pi's, against a real service."""

from dataclasses import replace

import msgspec
import pytest

import dgpmpc
from groundstation.remote.same_room import differences
from groundstation.replay.variation import with_settings
from models.model_file import save_model, with_id
from onboard.config import Config
from onboard.service.first_config import without_later_defaults
from tests.service_lab import ServiceLab, small_model

POLE = '{kind="cylinder",center=[1,0],radius=0.2}'
BOX = '{kind="box",min=[-1,-1],max=[-0.5,-0.5],top=0.7}'


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ServiceLab(tmp_path_factory.mktemp("lab")) as lab:
        lab.serve()
        yield lab


def saved(lab, model):
    save_model(model, path := lab.folder / f"{model.id}.model")
    return path


def test_a_model_is_pushed_only_if_it_flies(lab):
    good = small_model(1)
    pushed = lab.run("push", saved(lab, good))
    assert (pushed["model"], pushed["previous"]) == (good.id, None)
    sluggish = msgspec.structs.replace(good.vehicle, attitude_gain=0.4, attitude_lag=0.3)
    wrong = saved(lab, with_id(replace(good, vehicle=sluggish)))
    assert "is not pushed: a simulated flight" in lab.run("push", wrong, status=1)["error"]
    other = saved(lab, small_model(2, "cf21-brushless"))
    assert "cf21-brushless" in lab.run("push", other, status=2)["error"]
    assert "cut.model" in lab.run("push", lab.write("cut.model", "cut"), status=2)["error"]
    assert lab.run("status")["model"] == good.id
    assert lab.run("rollback") == {"model": None}


def test_fetch_brings_each_log_once_and_trains_nothing(lab):
    log = lab.add_log("20260101T000000Z-hover.mcap", b"a flight")
    assert lab.run("fetch", "--dir", lab.desk) == {"fetched": [log.name]}
    assert [(path.name, path.read_bytes()) for path in lab.desk.iterdir()] == [
        (log.name, b"a flight")
    ]
    assert lab.run("fetch", "--dir", lab.desk, "--delete-fetched") == {"fetched": []}
    assert not log.exists()
    assert "own logs" in lab.run("fetch", "--dir", log.parent, status=2)["error"]


def test_fly_refuses_an_obstacle_that_the_pi_does_not_know(lab):
    desk = lab.config_with("[service]", f"obstacles = [{POLE}]\n[service]")
    error = lab.run("fly", "--mission", lab.hover(1), config=desk, status=2)["error"]
    assert "arena.obstacles: only at the desk: kind = cylinder, center = [1.0, 0.0]" in error
    with dgpmpc.connect(desk) as link, pytest.raises(dgpmpc.InputError, match="only at the desk"):
        link.fly(dgpmpc.Mission("hover"))
    assert lab.run("status")["flight"] is None


def test_each_difference_is_named_and_order_is_none():
    def found(desk, pi, served=msgspec.to_builtins):
        return list(differences(with_settings(Config(), desk), served(with_settings(Config(), pi))))

    assert found([f"arena.obstacles=[{POLE},{BOX}]"], [f"arena.obstacles=[{BOX},{POLE}]"]) == []
    assert found(["mpc.horizon=5"], [], without_later_defaults) == []
    height, box, speed = found(
        ["limits.speed=1"], ["arena.max=[2,2,1.5]", f"arena.obstacles=[{BOX}]"]
    )
    assert height == "arena.max: [2.0, 2.0, 2.0] at the desk, [2.0, 2.0, 1.5] on the Pi"
    assert box.startswith("arena.obstacles: only on the Pi: kind = box")
    assert speed == "limits.speed: 1.0 at the desk, 2.5 on the Pi"
