"""Thresholds of the pre-flight checks and the supervisor."""

from onboard.config.section import Section


class SafetyConfig(Section, frozen=True):
    pass
