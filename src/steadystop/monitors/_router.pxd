# C types for _router.py.
cimport cython
from libc cimport math

from steadystop.inputs._finite cimport real
from steadystop.measures._accumulator cimport Accumulator
from steadystop.measures._program cimport TermProgram, Slot

cdef double _MAX_TIME


cdef class Count:
    cdef public long long n, due, overdue


@cython.final
cdef class Tap:
    cdef Count count
    cdef Accumulator accumulator
    cdef TermProgram program
    cdef bint timed
    cdef Tap following

    @cython.locals(last=double)
    cdef inline bint prepare(self, double time) except -1

    @cython.locals(count=Count)
    cdef inline bint add(self, double time, long long max_n) except -1


@cython.final
cdef class Route:
    cdef tuple names
    cdef list slots, states
    cdef object stream
    cdef bint timed
    cdef Tap first

    @cython.locals(index=Py_ssize_t, slot=Slot)
    cdef inline bint fill(self, dict row) except -1


cdef class Router:
    cdef public dict routes, row_routes
    cdef public Route latest
    cdef public bint stopped, clocked
    cdef public long long max_n

    @cython.final
    @cython.locals(routes=dict, route=Route, slot=Slot)
    cdef bint route(self, name, value, time, stream) except -1

    @cython.final
    @cython.locals(route=Route)
    cdef bint route_row(self, row, time, stream) except -1

    @cython.final
    @cython.locals(route=Route)
    cdef inline Route filled_route(self, dict row, bint timed, stream)

    @cython.final
    @cython.locals(when=double, tap=Tap, look=bint)
    cdef inline bint follow(self, Route route, time) except -1


cpdef tuple row_key(row, bint timed, stream)


cdef class Routed:
    cdef public Router _run
