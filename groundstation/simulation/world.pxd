cimport cython

from groundstation.simulation.battery cimport Battery
from groundstation.simulation.faults cimport FaultSchedule
from groundstation.simulation.inertial_sensors cimport InertialSensors
from groundstation.simulation.mocap cimport Mocap
from groundstation.simulation.rotations cimport Vec3, Vec4, body_axes, length
from groundstation.simulation.wind cimport ScenarioWind

cdef double TIME_TOLERANCE, GRAVITY, SLOW_PERIOD, FREE_FALL_G, LIFT_OFF_HEIGHT, NEAR_FLOOR

cdef class World:
    cdef public object scenario
    cdef readonly object airframe, touchdowns
    cdef readonly FaultSchedule faults
    cdef readonly double time, arena_excursion, least_gap, highest
    cdef readonly bint grounded, tumbled, motors_spun
    cdef readonly long contacts
    cdef public double floor
    cdef public bint clock_starts_with_motors
    cdef object _plant, _obstacles, _touching, _external, _condition, _command, _under_way
    cdef list _tilted_for
    cdef double _plant_time, _command_delay, _clock_start, _watched_at, _room_to_move
    cdef bint _clock_runs
    cdef long _slow_ticks
    cdef Vec3 _air, _arena_min, _arena_max, _last_velocity, _force, _gaps_taken_at
    cdef ScenarioWind _wind
    cdef Mocap _mocap
    cdef Battery _battery
    cdef InertialSensors _inertial
    @cython.locals(max_step=double, due=double)
    cpdef advance(self, double until)
    cdef double _clock(self) noexcept
    cdef _run_due_events(self)
    @cython.locals(position=Vec3, height=double)
    cdef _step(self, double dt)
    cdef _update_condition(self)
    @cython.locals(position=Vec3, velocity=Vec3, quaternion=Vec4, limit=double, seconds=double)
    cdef _watch_vehicle(self)
    cdef _watch_obstacles(self, Vec3 position)
