from firmware_bridge.failsafe import FailsafeRule
from firmware_bridge.messages import MOTORS_OFF, Command, Failsafe

TILTED, DESCENT = Command(roll=0.3, thrust=0.7), Failsafe(thrust=0.6, duration=2.0)


def test_a_stale_command_is_levelled_before_the_firmware_would_do_so():
    rule = FailsafeRule()
    rule.give(10.0, TILTED, DESCENT)
    assert (rule.command(10.3), rule.engaged) == (TILTED, False)
    assert (rule.command(10.4), rule.engaged) == (Command(thrust=0.6), True)


def test_a_loop_that_returns_takes_over_only_before_the_motors_stop():
    rule = FailsafeRule()
    rule.give(0.0, TILTED, DESCENT)
    rule.command(1.0)
    rule.give(2.0, TILTED, DESCENT)
    thrusts = [rule.command(now).thrust for now in (2.1, 2.5, 4.4, 4.6)]
    assert thrusts == [0.7, 0.6, 0.6, 0.0]
    rule.give(5.0, TILTED, DESCENT)
    assert rule.command(5.0) == MOTORS_OFF


def test_the_failsafe_never_starts_motors_that_were_off():
    rule = FailsafeRule()
    rule.give(0.0, MOTORS_OFF, DESCENT)
    assert (rule.command(1.0), rule.engaged) == (MOTORS_OFF, False)
