/* Applies one piece of weights to some fields. This file checks the arguments and
 * chooses the instruction set; the arithmetic is in _kernel_loops.h and _kernel_rows.h. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "_kernel_job.h"

#define NAME(name) name##_portable
#define TARGET
#include "_kernel_loops.h"
#include "_kernel_rows.h"

#if defined(__x86_64__)
#undef NAME
#undef TARGET
#define NAME(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#include "_kernel_loops.h"
#include "_kernel_rows.h"
#define BEST(name) (allow_avx2 && __builtin_cpu_supports("avx2") ? name##_avx2 : name##_portable)
#else
#define BEST(name) name##_portable
#endif

/* Return 0 if there is not enough memory. */
static int run(Job *job, int allow_avx2)
{
    Lines lines;
    void *memory = allocate(job), *more = job->is_separable ? allocate_lines(job, &lines) : NULL;
    int has_memory = memory && (more || !job->is_separable);
    if (has_memory && job->is_separable)
        BEST(run_rows)(job, &lines);
    else if (has_memory)
        BEST(run_tiles)(job);
    free(memory);
    free(more);
    return has_memory;
}

enum { DATA, MASK, OUT, OUT_MASK, COUNTS, INDICES, VALUES, X_OFFSETS, Y_OFFSETS,
       COLUMN, U, ROW, V, N_ARGS };

static const struct {
    const char *formats; /* "l" is int32 on Windows; the item size tells. */
    int itemsize, ndim;
} EXPECTED[N_ARGS] = {
    {"fd", 0, 2}, {"?", 1, 2}, {"fd", 0, 2}, {"?", 1, 2}, {"h", 2, 2}, {"il", 4, 1}, {"d", 8, 1},
    {"il", 4, 1}, {"il", 4, 1}, {"il", 4, 2}, {"d", 8, 2}, {"il", 4, 2}, {"d", 8, 2},
};

static int has_expected_layout(const Py_buffer *view, int arg)
{
    if (view->ndim != EXPECTED[arg].ndim || strlen(view->format) != 1
        || !strchr(EXPECTED[arg].formats, view->format[0])
        || (EXPECTED[arg].itemsize && view->itemsize != EXPECTED[arg].itemsize))
        return 0;
    if (arg > OUT_MASK)
        return PyBuffer_IsContiguous(view, 'C');
    return view->shape[1] <= 1 || view->strides[1] == view->itemsize;
}

static int has_shape(const Py_buffer *view, Py_ssize_t rows, Py_ssize_t columns)
{
    return !view->obj || (view->shape[0] == rows && view->shape[1] == columns);
}

static Table table(const Py_buffer *view)
{
    return (Table){view->buf, view->obj ? view->strides[0] : 0};
}

/* Fill in the job, or return 0 if the arrays do not fit each other. */
static int describe(Job *job, const Py_buffer *views)
{
    Py_ssize_t fields = views[DATA].shape[0], n_source = views[DATA].shape[1];
    Py_ssize_t rows = views[COUNTS].shape[0], columns = views[COUNTS].shape[1];
    if (!has_shape(&views[MASK], fields, n_source)
        || !has_shape(&views[OUT], fields, rows * columns)
        || !has_shape(&views[OUT_MASK], fields, rows * columns)
        || views[OUT].itemsize != views[DATA].itemsize
        || views[INDICES].shape[0] != views[VALUES].shape[0] || n_source > INT32_MAX)
        return 0;
    int is_separable = views[COLUMN].obj && has_shape(&views[COLUMN], 1, columns)
                       && has_shape(&views[ROW], rows, 1);
    for (int arg = COLUMN; arg <= V; arg++)
        if (!has_shape(&views[arg], is_separable && arg <= U ? 1 : rows,
                       is_separable && arg >= ROW ? 1 : columns))
            return 0;
    *job = (Job){
        .data = table(&views[DATA]), .mask = table(&views[MASK]),
        .out = table(&views[OUT]), .out_mask = table(&views[OUT_MASK]),
        .column = table(&views[COLUMN]), .u = table(&views[U]),
        .row = table(&views[ROW]), .v = table(&views[V]),
        .counts = views[COUNTS].buf, .indices = views[INDICES].buf, .values = views[VALUES].buf,
        .x_offsets = views[X_OFFSETS].buf, .y_offsets = views[Y_OFFSETS].buf,
        .x_cells = views[X_OFFSETS].len > 4 ? views[X_OFFSETS].len / 4 - 1 : 0,
        .y_cells = views[Y_OFFSETS].len > 4 ? views[Y_OFFSETS].len / 4 - 1 : 0,
        .n_source = n_source, .n_listed = views[VALUES].shape[0],
        .rows = rows, .columns = columns, .fields = fields,
        .is_double = views[DATA].itemsize == 8, .is_separable = is_separable,
    };
    return n_source && rows && columns && fields && fields <= (is_separable ? 4 : MAX_FIELDS);
}

static PyObject *apply(PyObject *module, PyObject *args)
{
    PyObject *objects[N_ARGS] = {0}, *cells, **o = objects;
    Py_buffer views[N_ARGS] = {0};
    double mdtol;
    int allow_avx2, ok = 1;
    Job job;

    if (!PyArg_ParseTuple(args, "OOOOOOOOdp", o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6,
                          &cells, &mdtol, &allow_avx2))
        return NULL;
    if (cells != Py_None
        && !PyArg_ParseTuple(cells, "OOOOOO", o + 7, o + 8, o + 9, o + 10, o + 11, o + 12))
        return NULL;
    for (int arg = 0; ok && arg < N_ARGS; arg++) {
        if (!objects[arg] || (objects[arg] == Py_None && (arg == MASK || arg == OUT_MASK)))
            continue;
        int flags = arg == OUT || arg == OUT_MASK ? PyBUF_RECORDS : PyBUF_RECORDS_RO;
        ok = !PyObject_GetBuffer(objects[arg], &views[arg], flags)
             && has_expected_layout(&views[arg], arg);
    }
    if (ok && (ok = describe(&job, views))) {
        job.mdtol = mdtol;
        Py_BEGIN_ALLOW_THREADS
        ok = run(&job, allow_avx2);
        Py_END_ALLOW_THREADS
        if (!ok)
            PyErr_NoMemory();
        ok = ok && !job.failed;
    }
    for (int arg = 0; arg < N_ARGS; arg++)
        if (views[arg].obj)
            PyBuffer_Release(&views[arg]);
    if (!ok && !PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "the weights do not fit the arrays");
    if (PyErr_Occurred())
        return NULL;
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"apply", apply, METH_VARARGS, "Apply a piece of weights to a few fields."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", NULL, 0, methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
