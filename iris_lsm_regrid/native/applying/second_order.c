/* Applies one tile of second-order conservative weights. weights/second_order/tile.py describes
 * the arrays, and numpy_fallback.py beside it has the same sums in the same order. A vector holds
 * one point of four fields, so a result does not depend on which fields are taken together. */

#include "../routine.h"

#include "vectors.h"

enum { MOST_NEIGHBOURS = 12 };

typedef struct {
    Table data, mask, out, out_mask;
    const int32_t *targets, *sources, *neighbours, *starts, *places, *flat_sources;
    const double *inside, *outside, *scales, *departures, *shares, *weights;
    const float *sharpening;
    size_t n_source, n_target, n_targets, n_sources, n_fitted, n_cut, n_parts, n_flat, most_parts;
    int fields, width, is_double, keeps_total;
    double mdtol, low, high;
    /* `sums` and `kept` have one more element before their start, for the parts of no target. */
    Vector *values, *sharpened, *parts, *sums, *kept;
} Job;

/* These are macros, as passing a vector by value depends on the instruction set. */
#define ALL(x) ((Vector){0} + (x))
#define WHERE(flags, x) ((Vector)((flags) & (Flags)(x)))
#define PICK(flags, x, y) ((Vector)(((flags) & (Flags)(x)) | (~(flags) & (Flags)(y))))
#define FINITE(x) WHERE((x) - (x) == 0, x)
#define ANY(flags) (((flags)[0] | (flags)[1] | (flags)[2] | (flags)[3]) != 0)

/* Read the sources of four fields, and say whether any is missing. */
INLINE int load(const Job *job, const int *f)
{
    Flags missing = {0};
    for (size_t i = 0; i < job->n_sources; i++) {
        size_t at = job->sources[i];
#define LANES(type, table) {ROW_OF(type, table, f[0])[at], ROW_OF(type, table, f[1])[at], \
                            ROW_OF(type, table, f[2])[at], ROW_OF(type, table, f[3])[at]}
        Vector x = job->is_double ? (Vector)LANES(double, job->data)
                                  : __builtin_convertvector((Floats)LANES(float, job->data), Vector);
        if (job->mask.start)
            x = PICK((Flags)LANES(uint8_t, job->mask) != 0, ALL(NAN), x);
#undef LANES
        job->values[i] = job->scales ? x * job->scales[i] : x;
        missing |= x != x;
    }
    return ANY(missing);
}

INLINE void sharpen(const Job *job, int width)
{
    for (size_t i = 0; i < job->n_fitted; i++) {
        Vector own = job->values[i], change = {0};
        for (size_t k = i * width; k < (i + 1) * width; k++)
            change += (double)job->sharpening[k] * (job->values[job->neighbours[k]] - own);
        job->sharpened[i] = own + FINITE(change);
    }
}

/* Bring a cell's parts within the limits, and keep its total. */
INLINE void limit(const Job *job, size_t cell, Vector *parts, size_t count)
{
    Vector own = job->values[cell], low = ALL(job->low), high = ALL(job->high);
    Vector least = ALL(INFINITY), most = ALL(-INFINITY), total = {0};
    const double *shares = job->shares + job->starts[cell];
    for (size_t p = 0; p < count; p++) {
        least = PICK(parts[p] < least, parts[p], least);
        most = PICK(parts[p] > most, parts[p], most);
        total += shares[p] * WHERE(parts[p] > low, parts[p] - low);
    }
    Flags passes = (least < low) | (most > high), is_flat = ~((own > low) & (own < high));
    if (!ANY(passes | is_flat))
        return;
    if (isinf(job->high)) {
        Vector scale = (own - low) / total;
        is_flat |= passes & ~(total > 0);
        for (size_t p = 0; p < count; p++) {
            Vector scaled = low + WHERE(parts[p] > low, parts[p] - low) * scale;
            parts[p] = PICK(is_flat, own, PICK(passes, scaled, parts[p]));
        }
        return;
    }
    Vector down = PICK(least < low, (own - low) / (own - least), ALL(1));
    Vector up = PICK(most > high, (high - own) / (most - own), ALL(1));
    Vector scale = PICK(down < up, down, up);
    for (size_t p = 0; p < count; p++) {
        Vector shrunk = own + scale * (parts[p] - own);
        shrunk = PICK(shrunk < low, low, PICK(shrunk > high, high, shrunk));
        parts[p] = PICK(is_flat, own, PICK(passes, shrunk, parts[p]));
    }
}

/* Add an entry, whose value is of source `cell`, to its target. */
INLINE void add(const Job *job, size_t entry, size_t cell, const Vector *value, int has_gaps)
{
    double weight = job->weights[entry];
    int32_t place = job->places[entry];
    Vector term = (job->scales ? weight / job->scales[cell] : weight) * *value;
    if (has_gaps) {
        Flags is_valid = job->values[cell] == job->values[cell];
        term = WHERE(is_valid, term);
        job->kept[place] += WHERE(is_valid, ALL(weight));
    }
    job->sums[place] += term;
}

INLINE void add_parts(const Job *job, int width, int has_gaps)
{
    for (size_t cell = 0; cell < job->n_cut; cell++) {
        Vector differences[MOST_NEIGHBOURS];
        for (int k = 0; k < width; k++) {
            Vector each = job->sharpened[job->neighbours[cell * width + k]] - job->sharpened[cell];
            differences[k] = FINITE(each);
        }
        size_t first = job->starts[cell], count = job->starts[cell + 1] - first;
        for (size_t p = 0; p < count; p++) {
            const double *weights = job->departures + (first + p) * width;
            Vector departure = {0};
            _Pragma("GCC unroll 12") for (int k = 0; k < width; k++)
                departure += weights[k] * differences[k];
            job->parts[p] = job->values[cell] + departure;
        }
        if (isfinite(job->low))
            limit(job, cell, job->parts, count);
        for (size_t p = 0; p < count; p++)
            add(job, first + p, cell, job->parts + p, has_gaps);
    }
}

/* Write the targets of `lanes` fields, rescaled for missing sources as first order's are. */
INLINE void finish(const Job *job, const int *f, int lanes, int has_gaps)
{
    for (size_t t = 0; t < job->n_targets; t++) {
        double size = job->inside[t] + job->outside[t];
        Vector result = job->sums[t];
        if (has_gaps || size != job->inside[t]) {
            Vector kept = has_gaps ? job->kept[t] : ALL(job->inside[t]);
            Flags is_usable = (ALL(job->mdtol) > 0) & (kept > 0)
                              & (size - kept <= (job->mdtol + 1e-12) * size);
            Vector rescaled = job->keeps_total ? result : result / kept;
            result = PICK(kept == size, result, PICK(is_usable, rescaled, ALL(NAN)));
        }
        job->sums[t] = result;
    }
    for (int lane = 0; lane < lanes; lane++) {
        const double *found = (const double *)job->sums + lane;
#define PUT(type, table, value) \
    for (size_t t = 0; t < job->n_targets; t++) \
        ROW_OF(type, table, f[lane])[job->targets[t]] = value;
        if (job->is_double)
            PUT(double, job->out, found[4 * t])
        else
            PUT(float, job->out, found[4 * t])
        if (job->out_mask.start)
            PUT(uint8_t, job->out_mask, found[4 * t] != found[4 * t])
#undef PUT
    }
}

INLINE void run_with(const Job *job, int width)
{
    for (int first = 0; first < job->fields; first += 4) {
        int lanes = Py_MIN(4, job->fields - first), f[4];
        for (int lane = 0; lane < 4; lane++) /* Spare lanes repeat a field. */
            f[lane] = first + Py_MIN(lane, lanes - 1);
        int has_gaps = load(job, f);
        memset(job->sums - 1, 0, (job->n_targets + 1) * sizeof(Vector));
        if (has_gaps)
            memset(job->kept - 1, 0, (job->n_targets + 1) * sizeof(Vector));
        sharpen(job, width);
        add_parts(job, width, has_gaps);
        for (size_t i = 0; i < job->n_flat; i++) {
            size_t cell = job->flat_sources[i];
            add(job, job->n_parts + i, cell, job->values + cell, has_gaps);
        }
        finish(job, f, lanes, has_gaps);
    }
}

/* The job is a copy, which the writes cannot alias. The usual width gets its own code. */
INLINE void run(Job job)
{
    if (job.width == 8)
        run_with(&job, 8);
    else
        run_with(&job, job.width);
}

static void run_portable(const Job *job) { run(*job); }
#if defined(__x86_64__)
__attribute__((target("avx2"))) static void run_avx2(const Job *job) { run(*job); }
#endif

static int are_within(const int32_t *indices, size_t count, int32_t least, size_t stop)
{
    int32_t low = least, high = least - 1;
    for (size_t i = 0; i < count; i++) {
        low = Py_MIN(low, indices[i]);
        high = Py_MAX(high, indices[i]);
    }
    return low >= least && high < (int64_t)stop;
}

static Outcome check_and_run(Job *job, int allow_avx2)
{
    for (size_t cell = 0; cell < job->n_cut; cell++) {
        if (job->starts[cell + 1] < job->starts[cell])
            return MISFIT;
        job->most_parts = Py_MAX(job->most_parts, (size_t)job->starts[cell + 1] - job->starts[cell]);
    }
    if (job->starts[0] || (size_t)job->starts[job->n_cut] != job->n_parts
        || !are_within(job->targets, job->n_targets, 0, job->n_target)
        || !are_within(job->sources, job->n_sources, 0, job->n_source)
        || !are_within(job->neighbours, job->n_cut * job->width, 0, job->n_fitted)
        || !are_within(job->neighbours, job->n_fitted * job->width, 0, job->n_sources)
        || !are_within(job->flat_sources, job->n_flat, 0, job->n_sources)
        || !are_within(job->places, job->n_parts + job->n_flat, -1, job->n_targets))
        return MISFIT;
    size_t count = job->n_sources + job->n_fitted + job->most_parts + 2 * (job->n_targets + 1);
    void *memory = malloc(64 + count * sizeof(Vector));
    if (!memory)
        return NO_MEMORY;
    job->values = aligned(memory);
    job->sharpened = job->values + job->n_sources;
    job->parts = job->sharpened + job->n_fitted;
    job->sums = job->parts + job->most_parts + 1;
    job->kept = job->sums + job->n_targets + 1;
    BEST(run)(job);
    free(memory);
    return DONE;
}

enum { DATA, MASK, OUT, OUT_MASK, TARGETS, INSIDE, OUTSIDE, SOURCES, SCALES, NEIGHBOURS, SHARPENING,
       STARTS, DEPARTURES, SHARES, PLACES, WEIGHTS, FLAT_SOURCES, N_ARRAYS };

static const Parameter ARRAYS[N_ARRAYS] = {
    {"data", FLOAT, 2, SPACED_ROWS},
    {"mask", BOOL, 2, SPACED_ROWS | OPTIONAL},
    {"out", FLOAT, 2, SPACED_ROWS | WRITTEN},
    {"out_mask", BOOL, 2, SPACED_ROWS | WRITTEN | OPTIONAL},
    {"targets", INT32, 1},
    {"inside", FLOAT64, 1},
    {"outside", FLOAT64, 1},
    {"sources", INT32, 1},
    {"scales", FLOAT64, 1},
    {"neighbours", INT32, 2},
    {"sharpening", FLOAT, 2},
    {"starts", INT32, 1},
    {"departures", FLOAT64, 2},
    {"shares", FLOAT64, 1},
    {"places", INT32, 1},
    {"weights", FLOAT64, 1},
    {"flat_sources", INT32, 1},
};

/* Fill in the job, or return 0 if the arrays' shapes do not fit each other. */
static int describe(Job *job, const Py_buffer *views)
{
#define LENGTH(array) views[array].shape[0]
    *job = (Job){
        .data = table(views + DATA), .mask = table(views + MASK), .out = table(views + OUT),
        .out_mask = table(views + OUT_MASK), .targets = views[TARGETS].buf,
        .sources = views[SOURCES].buf, .neighbours = views[NEIGHBOURS].buf,
        .starts = views[STARTS].buf, .places = views[PLACES].buf,
        .flat_sources = views[FLAT_SOURCES].buf, .inside = views[INSIDE].buf,
        .outside = views[OUTSIDE].buf, .scales = LENGTH(SCALES) ? views[SCALES].buf : NULL,
        .departures = views[DEPARTURES].buf, .shares = views[SHARES].buf,
        .weights = views[WEIGHTS].buf, .sharpening = views[SHARPENING].buf,
        .n_source = views[DATA].shape[1], .n_target = views[OUT].shape[1],
        .n_targets = LENGTH(TARGETS), .n_sources = LENGTH(SOURCES), .n_fitted = LENGTH(NEIGHBOURS),
        .n_cut = LENGTH(STARTS) - 1, .n_parts = LENGTH(SHARES), .n_flat = LENGTH(FLAT_SOURCES),
        .fields = LENGTH(DATA), .width = views[NEIGHBOURS].shape[1],
        .is_double = views[DATA].itemsize == 8,
    };
    return LENGTH(STARTS) && job->n_cut <= job->n_fitted && job->n_fitted <= job->n_sources
           && views[NEIGHBOURS].shape[1] <= MOST_NEIGHBOURS && views[SHARPENING].itemsize == 4
           && views[OUT].itemsize == views[DATA].itemsize && LENGTH(OUT) == job->fields
           && (!job->scales || LENGTH(SCALES) == LENGTH(SOURCES))
           && has_shape(views + MASK, job->fields, job->n_source)
           && has_shape(views + OUT_MASK, job->fields, job->n_target)
           && LENGTH(INSIDE) == LENGTH(TARGETS) && LENGTH(OUTSIDE) == LENGTH(TARGETS)
           && has_shape(views + SHARPENING, job->n_fitted, job->width)
           && has_shape(views + DEPARTURES, job->n_parts, job->width)
           && LENGTH(PLACES) == LENGTH(SHARES) + LENGTH(FLAT_SOURCES)
           && LENGTH(WEIGHTS) == LENGTH(PLACES);
#undef LENGTH
}

/* Regrid `data`, (fields, sources), into a tile's targets of `out`, (fields, targets). */
PyObject *second_order_routine(PyObject *module, PyObject *args, PyObject *named)
{
    Py_buffer views[N_ARRAYS] = {0};
    Outcome outcome = MISFIT;
    Job job;
    if (take_arrays(named, ARRAYS, N_ARRAYS, views) && describe(&job, views)) {
        job.mdtol = take_number(named, "mdtol", 0);
        job.keeps_total = take_number(named, "keeps_total", 0);
        job.low = take_number(named, "low", -INFINITY);
        job.high = take_number(named, "high", INFINITY);
        int allow_avx2 = take_number(named, "allow_avx2", 1);
        Py_BEGIN_ALLOW_THREADS
        outcome = check_and_run(&job, allow_avx2);
        Py_END_ALLOW_THREADS
    }
    return conclude(views, N_ARRAYS, outcome);
}
