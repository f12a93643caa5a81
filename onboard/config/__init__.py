"""The configuration: one table a section, each with safe defaults."""

from typing import Literal

from onboard.config.control import (
    ArenaConfig,
    EstimatorConfig,
    GpConfig,
    LimitsConfig,
    MpcConfig,
    ObserverConfig,
    TuningConfig,
    VehicleConfig,
)
from onboard.config.links import LinkConfig, MocapConfig
from onboard.config.safety import SafetyConfig
from onboard.config.section import Section
from onboard.config.service import ServiceConfig
from onboard.obstacles.prisms import Obstacles


class Config(Section, frozen=True):
    version: Literal[1] = 1
    vehicle: VehicleConfig = VehicleConfig()
    link: LinkConfig = LinkConfig()
    mocap: MocapConfig = MocapConfig()
    arena: ArenaConfig = ArenaConfig()
    limits: LimitsConfig = LimitsConfig()
    mpc: MpcConfig = MpcConfig()
    estimator: EstimatorConfig = EstimatorConfig()
    gp: GpConfig = GpConfig()
    observer: ObserverConfig = ObserverConfig()
    tuning: TuningConfig = TuningConfig()
    safety: SafetyConfig = SafetyConfig()
    service: ServiceConfig = ServiceConfig()

    def obstacles(self) -> Obstacles:
        """Those of the arena, for this vehicle."""
        return self.arena.obstacles_for(self.vehicle.airframe.radius)
