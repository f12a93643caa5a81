"""A virtual Crazyflie and Vicon in real time, for the real onboard program to fly."""
