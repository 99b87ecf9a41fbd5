/* Polygons on the sphere whose edges are great circles or parallels: cutting and measuring them. */

enum { MOST_POINTS = 96 };

typedef struct { double low, high; } Range;

/* A polygon. If the edge that leaves a corner is a parallel, that corner has its pole. For a great
 * circle it has NULL. */
typedef struct {
    int count;
    Point points[MOST_POINTS];
    const Point *poles[MOST_POINTS];
} Ring;

typedef struct {
    Point normal, anchor;
    const Point *pole;
} Plane;

typedef struct {
    Point radius, tangent;
    double end, level;
} Arc;

INLINE Arc arc(Point a, Point b, const Point *pole)
{
    Point chord = minus(b, a), axis = pole ? *pole : unit(cross(a, chord));
    double level = pole ? dot(a, axis) : 0;
    Point u = minus(a, times(level, axis)), v = cross(axis, u);
    double end = dot(v, chord) / (2 * dot(u, u) + dot(u, chord));
    return (Arc){u, v, end == end ? end : 0, level};
}

INLINE Point along(Point start, const Arc *edge, double t)
{
    t = t > 0 ? (t < edge->end ? t : edge->end) : 0;
    return plus(start, times(2 * t / (1 + t * t), minus(edge->tangent, times(t, edge->radius))));
}

INLINE void append(Ring *ring, Point point, const Point *pole)
{
    if (ring->count < MOST_POINTS) {
        ring->points[ring->count] = point;
        ring->poles[ring->count++] = pole;
    }
}

/* Add where an edge crosses a plane, if either is a parallel: never, once or twice. */
static void add_crossings(Ring *out, Point a, Point b, const Point *pole, const Plane *plane,
                          double here, double there)
{
    int starts_in = here >= 0, once = starts_in != (there >= 0);
    Arc edge = arc(a, b, pole);
    if (edge.end <= 0) {
        edge.tangent = edge.end ? times(-1, edge.tangent) : (Point){0};
        edge.end = -edge.end;
    }
    double square = here - 2 * dot(plane->normal, edge.radius);
    double slope = dot(plane->normal, edge.tangent), turn = -slope / square;
    double discriminant = slope * slope - square * here;
    if (!once && !(discriminant > 0 && turn > 0 && turn < edge.end && (square > 0) == starts_in))
        return;
    double q = -(slope + copysign(sqrt(discriminant > 0 ? discriminant : 0), slope));
    int near_first = (signbit(slope) != 0) == starts_in;
    append(out, along(a, &edge, near_first ? here / q : q / square),
           starts_in ? plane->pole : pole);
    if (!once)
        append(out, along(a, &edge, near_first ? q / square : here / q),
               starts_in ? pole : plane->pole);
}

INLINE Range heights_above(const Ring *ring, const Plane *plane, double *heights)
{
    Range range = {INFINITY, -INFINITY};
    for (int k = 0; k < ring->count; k++) {
        double height = heights[k] = dot(plane->normal, minus(ring->points[k], plane->anchor));
        range.low = height < range.low ? height : range.low;
        range.high = height > range.high ? height : range.high;
    }
    return range;
}

/* Return the part of a ring above a plane: the ring itself, or `spare`. `bulge` is the most that
 * any edge departs from its chord. */
INLINE Ring *clipped(Ring *ring, Ring *spare, const Plane *plane, double bulge)
{
    double heights[MOST_POINTS + 1];
    Range range = heights_above(ring, plane, heights);
    if (range.low >= bulge)
        return ring;
    spare->count = 0;
    if (range.high < -bulge)
        return spare;
    heights[ring->count] = heights[0];
    for (int k = 0; k < ring->count; k++) {
        Point a = ring->points[k], b = ring->points[k + 1 < ring->count ? k + 1 : 0];
        const Point *pole = ring->poles[k];
        double here = heights[k], there = heights[k + 1];
        int starts_in = here >= 0, crosses = starts_in != (there >= 0);
        if (starts_in)
            append(spare, a, pole);
        if (pole || plane->pole) {
            if (crosses || fabs(here) <= bulge || fabs(there) <= bulge)
                add_crossings(spare, a, b, pole, plane, here, there);
        } else if (crosses) {
            append(spare, unit(plus(a, times(here / (here - there), minus(b, a)))), NULL);
        }
    }
    return spare;
}

INLINE double small_atan(double x)
{
    double square = x * x;
    return square < 1e-5 ? x * (1 - square * (1.0 / 3 - square / 5)) : atan(x);
}

static double area_of(const Ring *ring)
{
    double half = 0;
    Point first = ring->points[0];
    for (int k = 0; k < ring->count; k++) {
        Point a = ring->points[k], b = ring->points[k + 1 < ring->count ? k + 1 : 0];
        if (k && k + 1 < ring->count) {
            double triple = dot(first, cross(minus(a, first), minus(b, first)));
            double sum = 1 + dot(first, plus(a, b)) + dot(a, b);
            half += sum > 0 ? small_atan(triple / sum) : atan2(triple, sum);
        }
        if (ring->poles[k]) {
            Arc edge = arc(a, b, ring->poles[k]);
            half += small_atan(edge.level * edge.end) - edge.level * small_atan(edge.end);
        }
    }
    return 2 * half;
}

enum { MOMENTS = 5 };

/* Add a parallel's share of the moments, by Gauss's rule with four nodes. */
static void add_along_parallel(Point a, Point b, const Point *pole, const Point *frame,
                               double *sums)
{
    static const double NODES[] = {0.06943184420297371, 0.33000947820757187, 0.6699905217924281,
                                   0.9305681557970262};
    static const double WEIGHTS[] = {0.17392742256872692, 0.3260725774312731, 0.3260725774312731,
                                     0.17392742256872692};
    Arc edge = arc(a, b, pole);
    for (int k = 0; k < 4; k++) {
        double t = NODES[k] * edge.end, scale = 1 / (1 + t * t);
        Point at = plus(a, times(2 * t * scale, minus(edge.tangent, times(t, edge.radius))));
        Point rate = minus(times(1 - t * t, edge.tangent), times(2 * t, edge.radius));
        double depth = dot(at, frame[2]);
        double u = dot(at, frame[0]) / depth, v = dot(at, frame[1]) / depth;
        double swept = (u * dot(rate, frame[1]) - v * dot(rate, frame[0])) / depth
                       * (2 * scale * scale * WEIGHTS[k] * edge.end);
        double terms[] = {u / 3, v / 3, u * u / 4, u * v / 4, v * v / 4};
        for (int m = 0; m < MOMENTS; m++)
            sums[m] += swept * terms[m];
    }
}

/* Integrate u, v, uu, uv and vv over a ring, in the gnomonic plane of a frame's three axes. */
static void moments_of(const Ring *ring, const Point *frame, double *sums)
{
    memset(sums, 0, MOMENTS * sizeof(double));
    for (int k = 0; k < ring->count; k++) {
        Point a = ring->points[k], b = ring->points[k + 1 < ring->count ? k + 1 : 0];
        if (ring->poles[k]) {
            add_along_parallel(a, b, ring->poles[k], frame, sums);
            continue;
        }
        double here = 1 / dot(a, frame[2]), there = 1 / dot(b, frame[2]);
        double u = dot(a, frame[0]) * here, v = dot(a, frame[1]) * here;
        double s = dot(b, frame[0]) * there, t = dot(b, frame[1]) * there;
        double terms[] = {(u + s) / 6, (v + t) / 6, (u * u + u * s + s * s) / 12,
                          (u * (2 * v + t) + s * (v + 2 * t)) / 24, (v * v + v * t + t * t) / 12};
        for (int m = 0; m < MOMENTS; m++)
            sums[m] += (u * t - s * v) * terms[m];
    }
}
