cdef double HOVER_LOAD, SAG_TIME, LOW_FOR_SECONDS, FULL_SCALE_VOLTAGE, COMPENSATED_VOLTAGE

cdef class Battery:
    cdef readonly double voltage
    cdef object _settings
    cdef double _low_voltage, _resting, _load, _low_for
    cpdef update(self, double dt, double thrust, double drop)
