# C types for _accumulator.py.
cimport cython
from libc cimport math

from steadystop.inputs._finite cimport all_finite, real
from steadystop.measures._program cimport TermProgram

cdef Py_ssize_t CELLS, SKETCH_CELLS, SLOTS
cdef bint _COMPILED
cdef double _MAX_TIME

cdef extern from "Python.h":
    """
    #define method_of(cls, method)  PyDescr_NewMethod((PyTypeObject *)(cls), ((PyMethodDescrObject *)(method))->d_method)
    #ifdef __GNUC__
    #define read_ahead(value)  __builtin_prefetch((const char *)&(value) + 4096)
    #else
    #define read_ahead(value)
    #endif
    """
    object method_of(object cls, object method)
    void read_ahead(double value)  # the processor's own guess ends at each page of memory


cdef class Accumulator:
    cdef public long long _n, _omitted, _due
    cdef public bint _stopped, _clocked, _dated, _omit
    cdef public Py_ssize_t _count
    cdef public double _skip, _last
    cdef public object _lock
    cdef public TermProgram _program
    cdef object __weakref__

    cdef int _add_row(self, TermProgram program, double time) except -1

    cpdef bint _add_if_ordinary(self, values, times) except -1

    @cython.final
    @cython.locals(last=double, i=Py_ssize_t)
    cdef bint _in_order(self, const double[::1] times) except -1

    @cython.final
    @cython.locals(x=double)
    cdef inline double _term(self, value) except? -1

    @cython.final
    cdef inline bint _counted(self) except -1

    @cython.final
    cdef bint _omits(self, value) except -1

    @cython.final
    cdef bint _gap(self, value) except -1


cdef class MomentAccumulator(Accumulator):
    cdef public double[::1] _means, _spreads
    cdef public double _reference

    @cython.final
    @cython.locals(i=Py_ssize_t, a=double, b=double, within=double, variance=double)
    cdef bint _store(self, double shift, double square) except -1


cdef class MeanAccumulator(MomentAccumulator):
    cdef public long long _size, _filled
    cdef public double[8] _sums, _squares

    @cython.locals(x=double)
    cpdef bint update(self, value) except -1

    @cython.final
    @cython.locals(lane=int)
    cdef inline int _add_one(self, double x) except -1

    cdef int _add_row(self, TermProgram program, double time) except -1

    @cython.final
    @cython.locals(i=Py_ssize_t, rows=Py_ssize_t, end=Py_ssize_t)
    cdef int _add_values(self, const double[::1] values) except -1

    @cython.final
    @cython.locals(sums=double[8], squares=double[8], reference=double, d=double, k=int,
                   row=Py_ssize_t)
    cdef int _add_rows(self, const double[::1] values, Py_ssize_t start, Py_ssize_t rows) except -1

    @cython.final
    @cython.locals(k=int, total=double, square=double)
    cdef int _close(self) except -1

    @cython.locals(k=int, total=double)
    cpdef bint _is_finite(self) except -1

    @cython.locals(k=int)
    cpdef _copy_cells(self, MeanAccumulator other)


cdef class TimeAccumulator(MomentAccumulator):
    cdef public double _size, _first, _elapsed, _current, _sum, _square

    @cython.locals(t=double, x=double)
    cpdef bint update(self, time, value) except -1

    cdef int _add_row(self, TermProgram program, double time) except -1

    @cython.final
    @cython.locals(i=Py_ssize_t)
    cdef int _add_values(self, const double[::1] values, const double[::1] times) except -1

    @cython.final
    @cython.locals(elapsed=double)
    cdef inline int _add_one(self, double t, double x) except -1

    @cython.final
    @cython.locals(d=double, share=double)
    cdef inline int _hold(self, double elapsed) except -1

    @cython.final
    cdef int _close_until(self, double elapsed) except -1


cdef class SketchAccumulator(Accumulator):
    cdef public long long _size, _filled, _seed
    cdef public double _p
    cdef public double[::1] _values, _weights, _edges

    @cython.locals(x=double)
    cpdef bint update(self, value) except -1

    cdef int _add_row(self, TermProgram program, double time) except -1

    @cython.final
    @cython.locals(i=Py_ssize_t)
    cdef int _add_values(self, const double[::1] values) except -1

    @cython.final
    cdef inline int _add_one(self, double x) except -1

    @cython.final
    @cython.locals(slot=Py_ssize_t, step=Py_ssize_t)
    cdef inline int _place(self, Py_ssize_t cell, Py_ssize_t position, double x,
                           double weight) except -1

    @cython.final
    @cython.locals(values=double[::1], weights=double[::1], i=Py_ssize_t, cell=Py_ssize_t,
                   position=Py_ssize_t)
    cdef int _close(self) except -1
