"""`dgpmpc rig`, with a hand that lifts the vehicle's tail on SIGHUP.

Usage: rig_with_hand.py rig --config ...
"""

import signal

from msgspec.structs import replace

from groundstation import cli
from groundstation.simulation import world
from groundstation.simulation.scenario import HandTilt


class WorldWithHand(world.World):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        signal.signal(signal.SIGHUP, self.lift_tail)

    def lift_tail(self, *_):
        self.scenario = replace(self.scenario, hand=(HandTilt(pitch_rad=0.35),))


world.World = WorldWithHand
cli.main()
