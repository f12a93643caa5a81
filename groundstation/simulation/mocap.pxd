cimport cython
from libc cimport math

from groundstation.simulation.faults cimport FaultSchedule
from groundstation.simulation.rotations cimport Vec3, Vec4, multiply, turn

cdef double TIME_TOLERANCE, SHAKE_RATE

cdef class Mocap:
    cdef readonly double next_capture
    cdef object _settings, _body, _rng, _stamp_rng, _pose, _held_back, _under_way
    cdef FaultSchedule _faults
    cdef long _captures, _seq
    cdef double _clock_offset, _last_arrival, _last_stamp
    cpdef capture(self, double time, truth)
    @cython.locals(
        x=double, y=double, z=double, std=double, angle=double, roll=double, pitch=double,
        yaw=double, scale=double,
    )
    cdef tuple _measure(self, double time, truth, list noise)
    cdef list _garble(self, bytes message)
