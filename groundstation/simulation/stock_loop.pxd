cimport cython
from libc cimport math

from groundstation.simulation.rigid_body cimport AttitudeLoop, mix
from groundstation.simulation.rotations cimport Vec3, Vec4
from groundstation.simulation.tilt_filter cimport TiltFilter

cdef double DEGREE, COUNT, MOST_OUTPUT, TAU

cdef class Pid:
    cdef double _p, _i, _d, _limit, _integral
    cdef double output(self, double dt, double error, double measured_rate) noexcept

cdef class StockLoop(AttitudeLoop):
    cdef object _airframe
    cdef TiltFilter _filter
    cdef double _least, _last_p, _last_q, _last_dt, _heading_setpoint
    cdef bint _running
    cdef Pid _roll, _pitch, _yaw, _roll_rate, _pitch_rate, _yaw_rate
    @cython.locals(thrust=double, yaw_rate=double, roll_target=double, pitch_target=double)
    cpdef Vec4 motors(self, double dt, command, Vec3 velocity, Vec4 quaternion, Vec3 rates, Vec3 wind)

cdef double _within_output(double output) noexcept
