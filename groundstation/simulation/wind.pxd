cimport cython
from libc cimport math

from groundstation.simulation.noise cimport Bursts, Gusts
from groundstation.simulation.rotations cimport Vec3, length

cdef double LN2, TAU

cdef class JetFlow:
    cdef Vec3 _origin, _direction
    cdef bint _sheet
    cdef double _speed, _radius, _spread
    cpdef Vec3 velocity(self, Vec3 position)

cdef class ScenarioWind:
    cdef list _jets, _waves
    cdef Vec3 _constant, _burst
    cdef double _boundary_layer, _drift_std, _turbulence_std, _jet_turbulence
    cdef Gusts _drift, _turbulence
    cdef Bursts _bursts
    @cython.locals(air=Vec3, jet=JetFlow, start=double, period=double)
    cpdef Vec3 at(self, double time, double clock, Vec3 position)

cdef Vec3 _plus(Vec3 a, double scale, Vec3 b) noexcept
