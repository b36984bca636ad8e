# C types for _loops.py.
cimport cython
from libc cimport math

ctypedef Py_ssize_t index

cdef bint _COMPILED
cdef double _TINY

@cython.locals(out=double[:, ::1], count=index, i=index, k=index, scale=double, last=double)
cpdef tuple standardized(const double[:, ::1] rows)

@cython.locals(out=double[:, ::1], count=index, start=index, i=index, j=index, k=index,
               batch_sum=double, total=double)
cpdef centred_batches(const double[:, :] rows, index size)

@cython.locals(count=index, before=index, after=index, largest=double, total=double)
cpdef double largest_split(const double[::1] values)

@cython.locals(out=double[:, ::1], last=double[::1], before=double[::1], count=index,
               frequencies=index, i=index, j=index, k=index, x=double, middle=double, slope=double,
               term=double, difference=double)
cpdef cosine_power(const double[:, ::1] rows, const double[::1] cosines, bint detrend)

@cython.locals(out=double[:, ::1], count=index, i=index, k=index, x=double, squares=double,
               cubes=double, near_products=double, far_products=double, far_values=double)
cpdef moments(const double[:, ::1] rows)

@cython.locals(out=double[:, ::1], sums=double[:, ::1], size=index, count=index, i=index, k=index,
               x=double, squares=double, cubes=double, products=double, lag1=double)
cpdef rebatch(rows, double max_lag1, index fewest)

@cython.locals(out=double[::1], count=index, strongest=index, well_below=index, end=index, i=index,
               k=index, power_below=double)
cpdef keep_coefficients(double[:, ::1] power, index first, const double[::1] most, double peak)

@cython.locals(out=double[:, ::1], weights=double[::1], log_variances=double[::1],
               variances=double[::1], count=index, end=index, i=index, k=index, df=double,
               deviance=double, disagreement=double, reduced_df=double, ratio=double)
cpdef weigh_spectra(double[:, ::1] sums, index first, const double[::1] ends,
                    const double[:, ::1] logs, const double[::1] prior, const double[::1] times)

@cython.locals(out=double[:, ::1], count=index, i=index, j=index, k=index, start=double,
               end=double, total=double)
cpdef stretch_means(const double[:, ::1] rows, const double[::1] edges)

@cython.locals(count=index, k=index, sum_before=double, limit=double, distance=double,
               from_the_start=bint, far_and_early=bint)
cpdef index stand_out(const double[::1] means, const double[::1] edges, double error,
                      double deviation, index half)

@cython.locals(weights=double[::1], squared_errors=double[::1], shrinkage=double[::1], count=index,
               candidates=index, k=index, j=index, e=index, settled=index, cut=index, square=double,
               gain=double, penalty=double, bias=double, bias_left=double, variance=double,
               squared_error=double, cautious_error=double, least_error=double,
               least_cautious_error=double, far_enough=bint)
cpdef tuple weigh_transients(const double[::1] z, double df, const double[::1] prior,
                             const double[:, ::1] biases, const double[::1] edges, double scale,
                             double margin)

@cython.locals(k=index, x=double, low=double, high=double)
cdef double _range(const double[::1] values) noexcept

@cython.locals(k=index, largest=double, total=double)
cdef void _normalize(double[::1] weights) noexcept

@cython.locals(k=index, total=double)
cdef double _average(const double[::1] weights, const double[::1] values) noexcept

@cython.locals(k=index, centre=double, mean=double, mean_square=double, deviation=double)
cdef double _clipped_variance(const double[::1] weights, const double[::1] values) noexcept

cdef double _t_95(double df) noexcept

@cython.locals(k=index, precision=double, variance=double, chance_outside=double, slope=double,
               chance=double)
cdef double _covering_variance(const double[::1] weights, const double[::1] variances) noexcept
