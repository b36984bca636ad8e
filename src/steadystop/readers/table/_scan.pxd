cimport cython

ctypedef unsigned long long u64

cdef const u64[::1] _LEADS
cdef const double[::1] _SCALES, _TENS
cdef double _NAN

@cython.locals(factor=u64, shift=int, lead=u64, a=u64, b=u64, c=u64, d=u64, top=u64, half=u64,
               low=double, high=double, scale=double, exact=double)
cdef inline double _scale(u64 digits, Py_ssize_t power, bint cut) noexcept nogil

@cython.locals(first=Py_ssize_t, negative=bint, begin=Py_ssize_t, digits=u64, count=Py_ssize_t,
               power=Py_ssize_t, cut=bint, sign=int, exponent=int, value=double, full=u64,
               few=cython.longlong)
cdef inline Py_ssize_t _number(bytes data, const unsigned char* text, Py_ssize_t at, int mark,
                               bint wanted, double* found) noexcept nogil

cdef double _exact(bytes data, Py_ssize_t first, Py_ssize_t end) noexcept with gil

cdef double _code(object labels, bytes data, Py_ssize_t first, Py_ssize_t end) except? -1 with gil

cdef inline bint _repeats(const unsigned char* text, Py_ssize_t first, Py_ssize_t end,
                          Py_ssize_t before, Py_ssize_t length) noexcept nogil

@cython.locals(found="double[1]", width=Py_ssize_t, tab=int, at=Py_ssize_t, row=Py_ssize_t,
               numbers=Py_ssize_t, column=Py_ssize_t, kind=int, quoted=bint, first=Py_ssize_t,
               closer=int, begin=Py_ssize_t)
cdef int _lines(bytes data, const unsigned char* text, Py_ssize_t end, int separator, int mark,
                const int[::1] kinds, object labels, Py_ssize_t[:, ::1] above, double[:, ::1] out,
                Py_ssize_t* reached) except -1 nogil

@cython.locals(text=cython.p_uchar, above="Py_ssize_t[:, ::1]", reached="Py_ssize_t[2]")
cpdef tuple scan(bytes data, Py_ssize_t start, Py_ssize_t end, int separator, int mark,
                 const int[::1] kinds, object labels, double[:, ::1] out, Py_ssize_t row)

@cython.locals(text=cython.p_uchar, literal="const unsigned char[::1]", steps="const int[:, ::1]",
               bounds="const int[::1]", fills="const double[:, ::1]", end=Py_ssize_t,
               room=Py_ssize_t, count=int, slots=Py_ssize_t, which=int, tried=int, slot=Py_ssize_t,
               at=Py_ssize_t, step=int, place=int, stop=int, kind=int, closer=int, first=Py_ssize_t,
               found="double[1]")
cpdef tuple match(bytes data, Py_ssize_t start, int mark, object templates, object labels,
                  double[:, ::1] out, Py_ssize_t row)
