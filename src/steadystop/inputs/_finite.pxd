# C types for _finite.py.
cimport cython
from libc cimport math

cdef bint _COMPILED

cpdef double real(item) except? -1

@cython.locals(lanes=double[8], i=Py_ssize_t, k=int, whole=Py_ssize_t, total=double)
cpdef bint all_finite(const double[::1] values)
