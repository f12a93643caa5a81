cimport cython
from libc cimport math

from groundstation.simulation.noise cimport WhiteNoise
from groundstation.simulation.rotations cimport Axes, Vec3, Vec4, body_axes, length

cdef double GRAVITY, GYRO_NOISE

cdef class TiltFilter:
    cdef bint _feels_acceleration, _feels_wind
    cdef double _drag, _gain, _yaw_error, _last_dt
    cdef WhiteNoise _noise
    cdef Vec3 _gyro_bias, _accelerometer_bias, _up, _last_velocity
    cpdef Vec3 attitude(self, Vec4 quaternion)
    cpdef Vec3 update(self, double dt, Vec3 velocity, Vec4 quaternion, Vec3 wind)
