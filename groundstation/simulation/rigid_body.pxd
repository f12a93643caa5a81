cimport cython
from libc cimport math

from groundstation.simulation.rotations cimport Axes, Vec3, Vec4, body_axes, turn

cdef double GRAVITY, YAW_LEVER, ROTOR_HEIGHT, INFINITY

cdef class AttitudeLoop:
    cdef readonly double period
    cpdef Vec4 motors(self, double dt, command, Vec3 velocity, Vec4 quaternion, Vec3 rates, Vec3 wind)

cpdef Vec4 mix(double thrust, double roll, double pitch, double yaw, double least) noexcept

cdef class RigidBody:
    cdef readonly double max_step
    cdef AttitudeLoop _loop
    cdef Vec3 _position, _velocity, _rates, _inertia
    cdef Vec4 _quaternion, _forces
    cdef double _mass, _arm, _thrust_lag, _thrust_slope, _full_thrust, _floor
    cdef double _drag_across, _drag_along, _drag_lever, _mass_forward, _mass_left
    @cython.locals(health=double, mass_factor=double)
    cpdef step(self, double dt, command, Vec3 wind, Vec3 push, condition)
    @cython.locals(thrust_factor=double, motor_ceiling=double)
    cdef Vec4 _motor_forces(self, double dt, Vec4 asked, condition)
