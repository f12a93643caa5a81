cimport cython
from libc cimport math

from groundstation.simulation.rigid_body cimport AttitudeLoop, mix
from groundstation.simulation.rotations cimport Vec3, Vec4, to_angles

cdef double HEADING_GAIN, YAW_RATE_GAIN, TAU

cdef class IdealLoop(AttitudeLoop):
    cdef Vec3 _response, _inertia, _last_rates
    cdef double _least, _lead, _tilting, _turning, _heading_setpoint, _last_dt
    @cython.locals(thrust=double, yaw_rate=double, roll_target=double, pitch_target=double)
    cpdef Vec4 motors(self, double dt, command, Vec3 velocity, Vec4 quaternion, Vec3 rates, Vec3 wind)
