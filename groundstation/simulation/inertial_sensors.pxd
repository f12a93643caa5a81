from libc cimport math

from groundstation.simulation.noise cimport Gusts, WhiteNoise
from groundstation.simulation.rotations cimport Vec3

cdef double ACCELEROMETER_NOISE, BIAS_DRIFT, ALTITUDE, BAROMETER_NOISE, BAROMETER_DRIFT
cdef double WASH_DEPTH, WASH_HEIGHT

cdef class InertialSensors:
    cdef WhiteNoise _noise
    cdef Vec3 _bias, _scale
    cdef Gusts _bias_drift, _pressure_drift
    cpdef tuple read(self, double time, Vec3 force, double height, bint thrusting)
