/* Computes the overlap areas of convex polygons on the sphere, called patches, by Sutherland and
 * Hodgman's clipping with arcs for edges. A "subject" patch is cut by the planes of a "clipper"
 * patch's edges. The NumPy fallback in geometry/overlaps/clipping_fallback.py has the same steps,
 * and explains them. */

#include "../routine.h"

#include "points.h"
#include "rings.h"

enum { MOST_CORNERS = 8, FAN = 8, MOST_LEVELS = 16, RUN = 16, MOST_NEAR = 160 };
enum { RECENT = 32 };
static const double ROUNDING = 1e-12;

/* The cached planes of a subject's edges. `subject` is its index plus one, so that zero means an
 * empty slot. */
typedef struct {
    int64_t subject;
    int count;
    Plane planes[MOST_CORNERS];
} Sides;

typedef struct {
    const Point *subjects, *clippers, *subject_pole, *clipper_pole, *frames;
    const Box *tree, *boxes;
    const int64_t *starts;
    int subject_corners, clipper_corners, levels;
    int64_t n_clippers, room, found;
    int32_t *pairs;
    double *areas, *moments;
    Sides recent[RECENT];
} Job;

/* A box's meridians come first, so that arcs of its parallels are the short ones. */
static int planes_of(const Point *corners, int n_corners, const Point *pole, Plane *planes)
{
    static const int OF_A_BOX[] = {1, 3, 0, 2};
    int count = 0;
    for (int k = 0; k < n_corners; k++) {
        int side = pole ? OF_A_BOX[k] : k;
        Point a = corners[side], b = corners[side + 1 < n_corners ? side + 1 : 0];
        if (same(a, b))
            continue;
        planes[count++] = pole && side % 2 == 0 ? (Plane){times(1 - side, *pole), a, pole}
                                                : (Plane){unit(cross(a, minus(b, a))), a, NULL};
    }
    return count;
}

/* Make a patch's ring. Give how far its edges can stray from their chords, as seen from the
 * planes of another patch, which is a box if there is an `other_pole`. */
INLINE double ring_of(const Point *corners, int n_corners, const Point *pole,
                      const Point *other_pole, Ring *ring)
{
    double longest = 0;
    ring->count = 0;
    for (int k = 0; k < n_corners; k++) {
        Point chord = minus(corners[k + 1 < n_corners ? k + 1 : 0], corners[k]);
        if (dot(chord, chord) > 0)
            append(ring, corners[k], k % 2 ? NULL : pole);
        longest += dot(chord, chord);
    }
    if (!pole)
        return other_pole ? longest / 2 : 0;
    /* An arc strays by less than its chord squared over its radius. That radius is at least its
     * chord over the widest box's angle. */
    double low = dot(corners[0], *pole), high = dot(corners[2], *pole);
    double radius = sqrt(fabs(1 - (low * low > high * high ? low * low : high * high)));
    double bulge = longest + 0.15 * sqrt(longest);
    return longest < bulge * radius ? longest / radius : bulge;
}

/* Return a subject's planes, which are cached because neighbouring clippers need them too. */
INLINE const Sides *sides_of(Job *job, int64_t subject)
{
    Sides *sides = job->recent + subject % RECENT;
    if (sides->subject != subject + 1) {
        sides->subject = subject + 1;
        sides->count = planes_of(job->subjects + subject * job->subject_corners,
                                 job->subject_corners, job->subject_pole, sides->planes);
    }
    return sides;
}

typedef enum { APART, CUT, WITHIN } Relation;

/* Say where a clipper lies against a larger subject. Most lie wholly in one, and need no cut. */
INLINE Relation relation(const Ring *clipper, double bulge, const Sides *sides)
{
    int is_within = sides->count >= 3;
    for (int k = 0; k < sides->count; k++) {
        double heights[MOST_CORNERS];
        Range range = heights_above(clipper, sides->planes + k, heights);
        /* A ring that is all beyond a parallel may go round the pole, and so round the subject.
         * But its corners are then far from its middle, and that is in its bulge. */
        if (range.high < -bulge - ROUNDING)
            return APART;
        is_within &= range.low > bulge;
    }
    return is_within ? WITHIN : CUT;
}

/* Return the area of a subject's overlap, and store its moments if they are wanted. */
INLINE double measured(const Job *job, int64_t subject, const Ring *ring)
{
    if (job->moments)
        moments_of(ring, job->frames + 3 * subject, job->moments + MOMENTS * job->found);
    return area_of(ring);
}

/* Return the area of the part of a subject that is above all of a clipper's planes. */
static double shared(const Job *job, int64_t subject, const Plane *planes, int n_planes)
{
    Ring rings[2], *ring = rings;
    double bulge = ring_of(job->subjects + subject * job->subject_corners, job->subject_corners,
                           job->subject_pole, job->clipper_pole, ring);
    /* Most patches that come near are wholly beyond one plane, or above several. */
    int cutting[MOST_CORNERS], n_cutting = 0;
    for (int k = 0; k < n_planes; k++) {
        double heights[MOST_CORNERS];
        Range range = heights_above(ring, planes + k, heights);
        if (range.high < -bulge)
            return 0;
        cutting[n_cutting] = k;
        n_cutting += range.low < bulge;
    }
    for (int k = 0; k < n_cutting && ring->count; k++)
        ring = clipped(ring, rings + (ring == rings), planes + cutting[k], bulge);
    return ring->count ? measured(job, subject, ring) : 0;
}

INLINE int meet(const Box *a, const Box *b)
{
    return (a->low.x <= b->high.x) & (a->high.x >= b->low.x) & (a->low.y <= b->high.y)
           & (a->high.y >= b->low.y) & (a->low.z <= b->high.z) & (a->high.z >= b->low.z);
}

/* Give the square of a box's diagonal. */
INLINE double diagonal(const Box *box)
{
    return dot(minus(box->high, box->low), minus(box->high, box->low));
}

/* A depth-first search of the tree of the subjects' bounding boxes, which can be resumed. */
typedef struct {
    int depth;
    struct { int level; int64_t first; } stack[FAN * MOST_LEVELS];
} Walk;

INLINE void start(Walk *walk, const Job *job)
{
    walk->depth = 1;
    walk->stack[0].level = job->levels - 1;
    walk->stack[0].first = 0;
}

/* List more of the subjects whose boxes meet a box, and give their number. */
static int walk_on(Walk *walk, const Job *job, const Box *box, int32_t *near)
{
    int found = 0;
    while (walk->depth && found + FAN <= MOST_NEAR) {
        int level = walk->stack[--walk->depth].level;
        int64_t first = walk->stack[walk->depth].first,
                count = job->starts[level + 1] - job->starts[level];
        for (int64_t node = first; node < first + FAN && node < count; node++) {
            int meets = meet(job->tree + job->starts[level] + node, box);
            if (level && meets) {
                walk->stack[walk->depth].level = level - 1;
                walk->stack[walk->depth++].first = node * FAN;
            }
            near[found] = node;
            found += meets & !level;
        }
    }
    return found;
}

/* Add a clipper's pairs with some subjects. Return 0 if there is no room for them. */
static int add_pairs(Job *job, int64_t clipper, const int32_t *near, int n_near)
{
    const Point *corners = job->clippers + clipper * job->clipper_corners;
    const Box *box = job->boxes + clipper;
    int32_t meeting[MOST_NEAR];
    int n_meeting = 0;
    for (int k = 0; k < n_near; k++) {
        meeting[n_meeting] = near[k];
        n_meeting += meet(job->tree + near[k], box);
    }
    if (job->found + n_meeting > job->room)
        return 0;
    Ring ring;
    Plane planes[MOST_CORNERS];
    int n_planes = -1;
    double bulge =
        ring_of(corners, job->clipper_corners, job->clipper_pole, job->subject_pole, &ring);
    for (int k = 0; k < n_meeting && ring.count >= 3; k++) {
        Relation found = diagonal(job->tree + meeting[k]) > 4 * diagonal(box)
                             ? relation(&ring, bulge, sides_of(job, meeting[k]))
                             : CUT;
        if (found == APART)
            continue;
        if (found == CUT && n_planes < 0)
            n_planes = planes_of(corners, job->clipper_corners, job->clipper_pole, planes);
        double area = found == WITHIN ? measured(job, meeting[k], &ring)
                                      : shared(job, meeting[k], planes, n_planes);
        job->pairs[2 * job->found] = clipper;
        job->pairs[2 * job->found + 1] = meeting[k];
        job->found += (job->areas[job->found] = area) > 0;
    }
    return 1;
}

/* Find the overlaps of a range of clippers. They share one search of the tree, unless they meet too
 * many subjects. Return 0 if the output is full. */
static int find(Job *job, int64_t first, int64_t stop)
{
    int32_t near[MOST_NEAR];
    Box all = job->boxes[first];
    for (const Box *box = job->boxes + first; box < job->boxes + stop; box++) {
        all.low = (Point){Py_MIN(all.low.x, box->low.x), Py_MIN(all.low.y, box->low.y),
                          Py_MIN(all.low.z, box->low.z)};
        all.high = (Point){Py_MAX(all.high.x, box->high.x), Py_MAX(all.high.y, box->high.y),
                           Py_MAX(all.high.z, box->high.z)};
    }
    Walk walk;
    for (start(&walk, job); walk.depth;) {
        int n_near = walk_on(&walk, job, &all, near);
        if (walk.depth && stop - first > 1)
            return find(job, first, (first + stop) / 2) && find(job, (first + stop) / 2, stop);
        for (int64_t clipper = first; clipper < stop; clipper++)
            if (!add_pairs(job, clipper, near, n_near))
                return 0;
    }
    return 1;
}

enum { SUBJECTS, SUBJECT_POLE, TREE, STARTS, CLIPPERS, CLIPPER_POLE, BOXES, PAIRS, AREAS,
       PROGRESS, FRAMES, MOMENTS_OUT, N_ARRAYS };

static const Parameter ARRAYS[N_ARRAYS] = {
    {"subjects", FLOAT64, 3},
    {"subject_pole", FLOAT64, 1, OPTIONAL},
    {"tree", FLOAT64, 2},
    {"starts", INT64, 1},
    {"clippers", FLOAT64, 3},
    {"clipper_pole", FLOAT64, 1, OPTIONAL},
    {"clipper_boxes", FLOAT64, 2},
    {"pairs", INT32, 2, WRITTEN},
    {"areas", FLOAT64, 1, WRITTEN},
    {"progress", INT64, 1, WRITTEN},
    {"frames", FLOAT64, 2, OPTIONAL},
    {"moments", FLOAT64, 2, WRITTEN | OPTIONAL},
};

static int are_patches(const Py_buffer *corners, const Py_buffer *pole)
{
    return corners->shape[0] <= INT32_MAX && corners->shape[2] == 3 && has_shape(pole, 3, 0)
           && (pole->obj ? corners->shape[1] == 4 : corners->shape[1] <= MOST_CORNERS);
}

static int describe(Job *job, const Py_buffer *views)
{
    *job = (Job){
        .subjects = views[SUBJECTS].buf, .subject_pole = views[SUBJECT_POLE].buf,
        .clippers = views[CLIPPERS].buf, .clipper_pole = views[CLIPPER_POLE].buf,
        .subject_corners = views[SUBJECTS].shape[1], .clipper_corners = views[CLIPPERS].shape[1],
        .tree = views[TREE].buf, .boxes = views[BOXES].buf, .starts = views[STARTS].buf,
        .levels = views[STARTS].shape[0] - 1, .n_clippers = views[CLIPPERS].shape[0],
        .room = views[AREAS].shape[0], .pairs = views[PAIRS].buf, .areas = views[AREAS].buf,
        .frames = views[FRAMES].buf, .moments = views[MOMENTS_OUT].buf,
    };
    if (job->levels < 1 || views[STARTS].shape[0] > MOST_LEVELS || job->starts[0]
        || job->starts[1] != views[SUBJECTS].shape[0])
        return 0;
    for (int level = 0; level < job->levels; level++)
        if (job->starts[level + 1] <= job->starts[level])
            return 0;
    return are_patches(views + SUBJECTS, views + SUBJECT_POLE)
           && are_patches(views + CLIPPERS, views + CLIPPER_POLE)
           && has_shape(views + TREE, job->starts[job->levels], 6)
           && has_shape(views + BOXES, job->n_clippers, 6) && has_shape(views + PAIRS, job->room, 2)
           && has_shape(views + PROGRESS, 2, 0) && !views[FRAMES].obj == !views[MOMENTS_OUT].obj
           && has_shape(views + FRAMES, views[SUBJECTS].shape[0], 9)
           && has_shape(views + MOMENTS_OUT, job->room, MOMENTS);
}

/* Fill `pairs` with each overlapping clipper and subject, and `areas` with their overlaps in
 * steradians, until they are full. `progress` gets how many clippers were finished, and how many
 * pairs they gave. With a frame for each subject, `moments` is filled too. */
PyObject *clip_routine(PyObject *module, PyObject *args, PyObject *named)
{
    Py_buffer views[N_ARRAYS] = {0};
    Outcome outcome = MISFIT;
    Job job;
    if (take_arrays(named, ARRAYS, N_ARRAYS, views) && describe(&job, views)) {
        int64_t *progress = views[PROGRESS].buf;
        Py_BEGIN_ALLOW_THREADS
        for (progress[0] = progress[1] = 0; progress[0] < job.n_clippers;) {
            int64_t stop = Py_MIN(progress[0] + RUN, job.n_clippers);
            if (!find(&job, progress[0], stop))
                break;
            progress[0] = stop;
            progress[1] = job.found;
        }
        Py_END_ALLOW_THREADS
        outcome = DONE;
    }
    return conclude(views, N_ARRAYS, outcome);
}
