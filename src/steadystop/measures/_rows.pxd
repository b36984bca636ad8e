# C types for _rows.py.
cimport cython
from libc cimport math

from steadystop.inputs._finite cimport all_finite
from steadystop.measures._accumulator cimport Accumulator
from steadystop.measures._program cimport Program, Slot

cdef Py_ssize_t CELLS
cdef bint _COMPILED


cdef class RowAccumulator(Accumulator):
    cdef public long long _size, _filled
    cdef public Py_ssize_t _width
    cdef public double[::1] _means, _spreads, _reference, _sums, _squares
    cdef bint _being_read

    cpdef bint add_array(self, const double[::1] row) except -1
    cdef int _add_row(self, Program program, double time) except -1

    @cython.final
    @cython.locals(i=Py_ssize_t)
    cdef int _add_rows(self, const double[:, ::1] rows) except -1

    @cython.final
    @cython.locals(j=Py_ssize_t, term=Slot, shift=double)
    cdef int _add_terms(self, list terms) except -1

    @cython.final
    @cython.locals(reference=double[::1], sums=double[::1], squares=double[::1], j=Py_ssize_t,
                   shift=double)
    cdef int _add_one(self, const double[::1] row) except -1

    @cython.final
    @cython.locals(means=double[::1], spreads=double[::1], reference=double[::1],
                   sums=double[::1], squares=double[::1], at=Py_ssize_t, j=Py_ssize_t,
                   share=double, shift=double, variance=double)
    cdef int _close(self) except -1

    @cython.final
    @cython.locals(means=double[::1], spreads=double[::1], width=Py_ssize_t, at=Py_ssize_t,
                   i=Py_ssize_t, j=Py_ssize_t, a=double, b=double, s=double, t=double)
    cdef int _merge_pairs(self) except -1
