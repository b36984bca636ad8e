cimport cython

ctypedef unsigned long long u64

cdef const u64[::1] _LEADS
cdef const double[::1] _SCALES, _TENS
cdef double _NAN

@cython.locals(factor=u64, shift=int, lead=u64, a=u64, b=u64, c=u64, d=u64, top=u64, half=u64,
               low=double, high=double, scale=double, exact=double)
cdef double _scale(u64 digits, Py_ssize_t power, bint cut) noexcept

@cython.locals(text=cython.p_uchar, width=Py_ssize_t, room=Py_ssize_t, tab=int, at=Py_ssize_t,
               numbers=Py_ssize_t, column=Py_ssize_t, kind=int, quoted=bint, first=Py_ssize_t,
               closer=int, negative=bint, digits=u64, power=Py_ssize_t, cut=bint,
               begin=Py_ssize_t, sign=int, exponent=int, value=double, full=u64)
cpdef tuple scan(bytes data, Py_ssize_t start, Py_ssize_t end, int separator, int mark,
                 const int[::1] kinds, double[:, ::1] out, Py_ssize_t row)
