"""The outside world: the Crazyflie, poses, Vicon and flashing. Converts to SI at the edge."""
