"""The files that `dgpmpc init` writes."""

from importlib.resources import files

_CONFIG = """\
# dgpmpc configuration. As it stands, it flies in `dgpmpc sim` and against `dgpmpc rig`.
# For a real vehicle, set the preset, the uri, the body's name and the arena.
# Units are metres, seconds and radians, with z up. docs/configuration.md lists every key.
version = 1

[vehicle]
preset = "cf21plus"  # cf21, cf21plus, cf21-upgrade or cf21-brushless

[link]
# The virtual Crazyflie of `dgpmpc rig`. A real one is like "radio://0/80/2M/E7E7E7E7E7".
uri = "udp://127.0.0.1:19850"

[mocap]
# Where the poses are published: by `dgpmpc rig` here, or by `dgpmpc vicon` on the Vicon PC.
endpoint = "tcp://127.0.0.1:5556"
body = "cf1"  # the rigid body's name; its x axis must point along the vehicle's nose

[arena]
# Opposite corners of the space that is safe to fly in. The lower z is the floor.
min = [-2.0, -2.0, 0.0]
max = [2.0, 2.0, 2.0]

# One such table for each fan or tripod; see docs/obstacles.md.
# [[arena.obstacles]]
# kind = "cylinder"  # or "box", with min and max
# center = [-1.5, 1.5]
# radius = 0.3
# top = 1.4

[service]
# For `dgpmpc-onboard serve` and remote control only.
endpoint = "tcp://127.0.0.1:5560"
data_dir = "onboard-data"  # logs, models and keys; relative to this file
"""

_HOVER = """\
# Hold one point. The right first flight for a new vehicle.
kind = "hover"
position = [0.0, 0.0, 0.6]
duration_s = 10.0
"""

_EXPLORE = """\
# Cross the whole arena in all directions, to train the first model on.
kind = "explore"
seed = 0  # another seed gives another path
duration_s = 50.0
speed = 1.0  # the mean, in m/s
margin = 0.3  # from the walls
"""

_CIRCLE = """\
# Anticlockwise from above, starting on the +x side.
kind = "circle"
center = [0.0, 0.0, 1.0]
radius = 0.8
period_s = 6.0  # one lap
laps = 2
"""

_FIGURE_EIGHT = """\
# Starts and ends where the path crosses itself.
kind = "figure_eight"
center = [0.0, 0.0, 1.0]
size = [2.4, 1.2]  # from end to end, along x and y
period_s = 8.0  # one lap
laps = 2
"""

_HELIX = """\
# A circle that climbs.
kind = "helix"
center = [0.0, 0.0, 0.6]  # at the height of the start
radius = 0.8
climb = 0.8  # over all laps
period_s = 6.0  # one lap
laps = 2
"""

_WAYPOINTS = """\
# Straight legs, with a stop at each point.
kind = "waypoints"
points = [
    [0.0, 0.0, 0.8],
    [1.0, 0.0, 0.8],
    [1.0, 1.0, 1.2],
    [0.0, 0.0, 0.8],
]
speed = 1.0  # the peak on each leg, in m/s
hold_s = 0.5
"""

_LIVE = """\
# Hover, and go where `dgpmpc goto` or a program says. Fly it with `dgpmpc fly`.
kind = "live"
height = 1.0
speed = 1.0  # toward a goal, in m/s
silence_s = 30.0  # it lands after hovering this long without a goal
"""

_TRAJECTORY = """\
# A Crazyswarm polynomial file, moved and slowed down. A table of t,x,y,z serves as well.
kind = "trajectory"
file = "there_and_back.csv"  # relative to this file
offset = [-0.5, 0.0, 0.2]
time_scale = 1.25  # above 1 is slower
repeats = 2
"""

_SEQUENCE = """\
# Several missions in one flight: files beside this one, or tables of their keys.
kind = "sequence"
missions = ["helix.toml", { kind = "circle", laps = 1, reverse = true }]
heading = "path"  # the nose points along the motion; any mission takes this key
"""

_THERE_AND_BACK = (
    ",".join(["duration", *(f"{axis}^{n}" for axis in ("x", "y", "z", "yaw") for n in range(8))])
    + "\n2,0,0,0,0,2.1875,-2.625,1.09375,-0.15625,0,0,0,0,0,0,0,0,0.8,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0"
    + "\n2,1,0,0,0,-2.1875,2.625,-1.09375,0.15625,0,0,0,0,0,0,0,0,0.8,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0"
    + "\n"
)

TEMPLATES = {
    "config.toml": _CONFIG,
    "vary.toml": files("groundstation.campaign").joinpath("vary.toml").read_text("utf-8"),
    "missions/hover.toml": _HOVER,
    "missions/explore.toml": _EXPLORE,
    "missions/circle.toml": _CIRCLE,
    "missions/figure_eight.toml": _FIGURE_EIGHT,
    "missions/helix.toml": _HELIX,
    "missions/waypoints.toml": _WAYPOINTS,
    "missions/live.toml": _LIVE,
    "missions/trajectory.toml": _TRAJECTORY,
    "missions/sequence.toml": _SEQUENCE,
    "missions/there_and_back.csv": _THERE_AND_BACK,
}
