/* Clip the targets of one rule to the range of their valid sources. weights/ranges.py has the same
 * in NumPy, and says why. */

#include "../routine.h"

enum { COUNTS, RULES, INDICES, VALUES, DATA, MASK, OUT, OUT_MASK, N_ARRAYS };

#define DEFINE(name, Real) \
    static void name(const Py_buffer *views, ptrdiff_t field, ptrdiff_t target, ptrdiff_t start, \
                     int count, double least_valid) \
    { \
        const int32_t *indices = (const int32_t *)views[INDICES].buf + start; \
        const double *weights = (const double *)views[VALUES].buf + start; \
        const Real *data = ROW_OF(Real, table(views + DATA), field); \
        const char *mask = views[MASK].obj ? ROW_OF(char, table(views + MASK), field) : NULL; \
        Real *out = ROW_OF(Real, table(views + OUT), field) + target; \
        Real low = INFINITY, high = -INFINITY; \
        double valid = 0; \
        if (*out != *out) \
            return; \
        for (int k = 0; k < count; k++) { \
            Real value = data[indices[k]]; \
            if (value != value || (mask && mask[indices[k]])) \
                continue; \
            low = value < low ? value : low, high = value > high ? value : high; \
            valid += weights[k]; \
        } \
        *out = valid < least_valid ? NAN : *out < low ? low : *out > high ? high : *out; \
        if (valid < least_valid && views[OUT_MASK].obj) \
            ROW_OF(char, table(views + OUT_MASK), field)[target] = 1; \
    }
DEFINE(clip_single, float)
DEFINE(clip_double, double)

static Outcome clip_all(const Py_buffer *views, int rule, double least_valid)
{
    const int16_t *counts = views[COUNTS].buf;
    const int8_t *rules = views[RULES].buf;
    const int32_t *indices = views[INDICES].buf;
    ptrdiff_t start = 0;
    for (ptrdiff_t target = 0; target < views[COUNTS].shape[0]; target++) {
        int count = counts[target] > 0 ? counts[target] : 0;
        if (rules[target] == rule && count) {
            if (start + count > views[INDICES].shape[0])
                return MISFIT;
            for (ptrdiff_t k = start; k < start + count; k++)
                if (indices[k] < 0 || indices[k] >= views[DATA].shape[1])
                    return MISFIT;
            for (ptrdiff_t field = 0; field < views[DATA].shape[0]; field++)
                if (views[DATA].itemsize == 4)
                    clip_single(views, field, target, start, count, least_valid);
                else
                    clip_double(views, field, target, start, count, least_valid);
        }
        start += count;
    }
    return DONE;
}

PyObject *keep_in_range_routine(PyObject *module, PyObject *ordered, PyObject *named)
{
    static const Parameter parameters[] = {
        {"counts", COUNT, 1, 0},
        {"rules", INT8, 1, 0},
        {"indices", INT32, 1, 0},
        {"values", FLOAT64, 1, 0},
        {"data", FLOAT, 2, SPACED_ROWS},
        {"mask", BOOL, 2, OPTIONAL | SPACED_ROWS},
        {"out", FLOAT, 2, WRITTEN | SPACED_ROWS},
        {"out_mask", BOOL, 2, OPTIONAL | WRITTEN | SPACED_ROWS},
    };
    Py_buffer views[N_ARRAYS] = {0};
    if (!take_arrays(named, parameters, N_ARRAYS, views))
        return conclude(views, N_ARRAYS, DONE);
    double rule = take_number(named, "rule", -1), least = take_number(named, "least_valid", 0);
    Py_ssize_t targets = views[COUNTS].shape[0], fields = views[DATA].shape[0];
    int fits = views[COUNTS].itemsize == 2 && views[DATA].itemsize == views[OUT].itemsize
               && has_shape(views + RULES, targets, 0) && rule >= 0 && rule < 128
               && has_shape(views + VALUES, views[INDICES].shape[0], 0)
               && has_shape(views + MASK, fields, views[DATA].shape[1])
               && has_shape(views + OUT, fields, targets)
               && has_shape(views + OUT_MASK, fields, targets);
    Outcome outcome = MISFIT;
    if (fits) {
        Py_BEGIN_ALLOW_THREADS
        outcome = clip_all(views, (int)rule, least);
        Py_END_ALLOW_THREADS
    }
    return conclude(views, N_ARRAYS, outcome);
}
