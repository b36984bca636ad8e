# C types for _buffer.py.
cimport cython
from libc cimport math

from steadystop.inputs._finite cimport all_finite, real

cdef double MAX_TIME


@cython.final
cdef class Lane:
    cdef public unsigned char index
    cdef public bint timed, dated
    cdef public long long n
    cdef public double last


cdef class Buffer:
    cdef public dict _lanes
    cdef public tuple _arrays
    cdef public object _marks
    cdef public double[::1] _values, _times
    cdef public unsigned char[::1] _index
    cdef public Py_ssize_t _end
    cdef public bint _halted

    @cython.locals(lane=Lane, x=double, t=double, end=Py_ssize_t)
    cpdef bint _put_row(self, row, time) except -1

    @cython.final
    @cython.locals(lane=Lane, x=double, t=double, end=Py_ssize_t)
    cdef inline bint _put(self, name, value, time) except -1
