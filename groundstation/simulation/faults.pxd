cdef class FaultSchedule:
    cdef object _faults
    cdef dict _active
    cpdef update(self, double time, clock)
    cpdef active(self, kind)
    cpdef double amount(self, kind)
