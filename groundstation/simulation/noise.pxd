from libc cimport math

from groundstation.simulation.rotations cimport Vec3

cdef int BLOCK
cdef double GUST_STEP

cdef class WhiteNoise:
    cdef object _rng
    cdef list _block
    cdef int _index
    cpdef double draw(self)
    cpdef Vec3 vector(self, double std)

cdef class Gusts:
    cdef WhiteNoise _noise
    cdef double _keep
    cdef long _step
    cdef Vec3 _before, _after
    cpdef Vec3 at(self, double time)
    cdef Vec3 _draw(self)

cdef class Bursts:
    cdef object _rng
    cdef double _duration, _interval, _start
    cpdef double at(self, double time)
