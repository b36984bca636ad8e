# C types for _program.py.
cimport cython
from libc cimport math

cdef int ADD, SUBTRACT, MULTIPLY, DIVIDE, GREATER, GREATER_EQUAL, LESS, LESS_EQUAL
cdef int EQUAL, FMAX, SQUARE, ABSOLUTE, SQRT


@cython.final
cdef class Slot:
    cdef public double value


@cython.final
cdef class Step:
    cdef public Slot result
    cdef Slot left, right
    cdef int code
    cdef bint unary
    cdef object function

    @cython.locals(code=int, a=double, b=double)
    cdef double compute(self) except? -1


@cython.final
cdef class TermProgram:
    cdef public list inputs, steps, terms
    cdef public Slot span, first

    @cython.locals(step=Step, term=Slot)
    cdef bint run(self) except -1

    @cython.locals(slot=Slot)
    cdef double of_value(self, double x) except? -1

    @cython.locals(out=double[::1], i=Py_ssize_t)
    cdef of_values(self, const double[::1] values)

    @cython.locals(index=Py_ssize_t, slot=Slot, term=Slot)
    cpdef of_row(self, list values)
