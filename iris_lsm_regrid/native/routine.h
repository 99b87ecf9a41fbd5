/* What every routine shares: reading keyword arguments, checking arrays, and choosing the
 * instruction set at run time.
 *
 * To add a routine, write a C file that defines NAME_routine, and list NAME in ROUTINES. Give it a
 * NumPy fallback too, because the extension is optional. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define ROUTINES(EACH) \
    EACH(apply, "Apply a piece of weights to a few fields.") \
    EACH(build_tree, "Put points in the order of a k-d tree.") \
    EACH(nearest, "Find the nearest points in such a tree.") \
    EACH(locate, "Find the cell of each value along an axis.") \
    EACH(search_box, "Find the nearest points of a latitude-longitude grid.") \
    EACH(choose_four, "Choose and weigh four scattered points round each target.") \
    EACH(invert_cells, "Find where the origin is in each quadrilateral.") \
    EACH(measure_polygons, "Measure polygons on the sphere.") \
    EACH(clip, "Find the areas that patches of the sphere share.") \
    EACH(fit_slopes, "Fit one field's slopes with land fraction and height.") \
    EACH(downscale, "Interpolate some fields, and apply their slopes.") \
    EACH(vector_components, "Project a vector's Earth-centred parts on to two axes.") \
    EACH(nearest_by_path, "Find each point's nearest seeds along links.") \
    EACH(keep_in_range, "Clip some targets to the range of their sources.") \
    EACH(second_order, "Apply a tile of second-order conservative weights.") \
    EACH(is_land, "Look positions up in the built-in coastline.")

#define DECLARE(name, summary) PyObject *name##_routine(PyObject *, PyObject *, PyObject *named);
ROUTINES(DECLARE)

#define INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

#if defined(__x86_64__)
#define BEST(name) (allow_avx2 && __builtin_cpu_supports("avx2") ? name##_avx2 : name##_portable)
#else
#define BEST(name) ((void)allow_avx2, name##_portable)
#endif

/* The element types that an array argument can have, and its flags. With SPACED_ROWS, each row must
 * be contiguous, but the array need not be. */
typedef enum { BOOL, INT8, INT32, INT64, COUNT, FLOAT64, FLOAT } Kind;
enum { OPTIONAL = 1, WRITTEN = 2, SPACED_ROWS = 4 };

/* An array argument. COUNT is int16 or int32, and FLOAT is float32 or float64. */
typedef struct {
    const char *name;
    Kind kind;
    int ndim, flags;
} Parameter;

/* MISFIT means that the arrays' shapes or indices are inconsistent, and raises ValueError. */
typedef enum { DONE, MISFIT, NO_MEMORY } Outcome;

/* Get a buffer view of each array argument, or set an exception and return 0. `views` must start
 * zeroed, and stays so for an optional array that is absent or None. */
int take_arrays(PyObject *named, const Parameter *parameters, int count, Py_buffer *views);

/* Return a numeric or boolean keyword argument, or `otherwise` if it is absent. */
double take_number(PyObject *named, const char *name, double otherwise);

/* Release the views, and return None, or raise the exception for the outcome. */
PyObject *conclude(Py_buffer *views, int count, Outcome outcome);

/* A 2-D array, with the stride between its rows in bytes. */
typedef struct {
    char *start;
    ptrdiff_t stride;
} Table;

#define ROW_OF(type, table, row) ((type *)((table).start + (row) * (table).stride))

INLINE Table table(const Py_buffer *view)
{
    return (Table){view->buf, view->obj ? view->strides[0] : 0};
}

/* Check an array's first two lengths. An absent optional array always passes. */
INLINE int has_shape(const Py_buffer *view, Py_ssize_t rows, Py_ssize_t columns)
{
    return !view->obj || (view->shape[0] == rows && (view->ndim < 2 || view->shape[1] == columns));
}
