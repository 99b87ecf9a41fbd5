/* Find each point's nearest few seeds by path, in one search from all the seeds at once.
 *
 * A point keeps its best few different seeds so far, and passes on each that is new or nearer. That
 * ends with what Dijkstra's search finds in methods/connected/paths.py. But a plain queue stays in
 * the order of the seeds, which suits the CPU's cache far better than a heap does. */

#include "../routine.h"

typedef struct {
    float length;
    int32_t seed, point;
} Arrival;

typedef struct {
    Arrival *items;
    size_t next, size, room;
} Queue;

INLINE int is_before(Arrival one, Arrival other)
{
    if (one.length != other.length)
        return one.length < other.length;
    return one.seed < other.seed;
}

static int push(Queue *queue, Arrival arrival)
{
    if (queue->size == queue->room && queue->next > queue->size / 2) {
        queue->size -= queue->next;
        memmove(queue->items, queue->items + queue->next, queue->size * sizeof arrival);
        queue->next = 0;
    } else if (queue->size == queue->room) {
        size_t room = 2 * queue->room + 1024;
        Arrival *items = realloc(queue->items, room * sizeof arrival);
        if (!items)
            return 0;
        queue->items = items, queue->room = room;
    }
    queue->items[queue->size++] = arrival;
    return 1;
}

/* Enter an arrival among its point's best so far, which are in order, and say if it is one. */
INLINE int enter(int32_t *seeds, float *lengths, int count, Arrival arrival)
{
    int place = count - 1;
    if (!is_before(arrival, (Arrival){lengths[place], seeds[place], arrival.point}))
        return 0;
    for (int k = 0; k < count; k++)
        if (seeds[k] == arrival.seed) {
            if (lengths[k] <= arrival.length)
                return 0;
            place = k;
            break;
        }
    for (; place && is_before(arrival, (Arrival){lengths[place - 1], seeds[place - 1]}); place--)
        seeds[place] = seeds[place - 1], lengths[place] = lengths[place - 1];
    seeds[place] = arrival.seed, lengths[place] = arrival.length;
    return 1;
}

INLINE int is_entered(const int32_t *seeds, const float *lengths, int count, Arrival arrival)
{
    for (int k = 0; k < count; k++)
        if (seeds[k] == arrival.seed)
            return lengths[k] == arrival.length;
    return 0;
}

static Outcome search(const Py_buffer *views, Queue *queue)
{
    const int32_t *links = views[0].buf, *anchors = views[2].buf;
    const float *steps = views[1].buf, *starts = views[3].buf;
    int32_t *found = views[4].buf;
    float *lengths = views[5].buf;
    ptrdiff_t points = views[0].shape[0], width = views[0].shape[1], count = views[4].shape[1];
    for (ptrdiff_t k = 0; k < points * width; k++)
        if (links[k] >= points)
            return MISFIT;
    for (ptrdiff_t k = 0; k < points * count; k++)
        found[k] = -1, lengths[k] = INFINITY;
    for (int32_t seed = 0; seed < views[2].shape[0]; seed++) {
        if (anchors[seed] < 0 || anchors[seed] >= points)
            return MISFIT;
        Arrival start = {starts[seed], seed, anchors[seed]};
        if (enter(found + start.point * count, lengths + start.point * count, count, start)
            && !push(queue, start))
            return NO_MEMORY;
    }
    while (queue->next < queue->size) {
        Arrival here = queue->items[queue->next++];
        if (!is_entered(found + here.point * count, lengths + here.point * count, count, here))
            continue;
        for (ptrdiff_t k = here.point * width; k < (here.point + 1) * width; k++) {
            Arrival next = {here.length + steps[k], here.seed, links[k]};
            if (next.point >= 0 && steps[k] >= 0
                && enter(found + next.point * count, lengths + next.point * count, count, next)
                && !push(queue, next))
                return NO_MEMORY;
        }
    }
    return DONE;
}

PyObject *nearest_by_path_routine(PyObject *module, PyObject *ordered, PyObject *named)
{
    static const Parameter parameters[] = {
        {"links", INT32, 2, 0},  {"steps", FLOAT, 2, 0},       {"anchors", INT32, 1, 0},
        {"starts", FLOAT, 1, 0}, {"found", INT32, 2, WRITTEN}, {"lengths", FLOAT, 2, WRITTEN},
    };
    Py_buffer views[6] = {0};
    if (!take_arrays(named, parameters, 6, views))
        return conclude(views, 6, DONE);
    Py_ssize_t points = views[0].shape[0], count = views[4].shape[1];
    int fits = has_shape(views + 1, points, views[0].shape[1])
               && has_shape(views + 3, views[2].shape[0], 0) && has_shape(views + 4, points, count)
               && has_shape(views + 5, points, count) && count > 0 && count <= 1024
               && views[2].shape[0] <= INT32_MAX && views[1].itemsize == 4
               && views[3].itemsize == 4 && views[5].itemsize == 4;
    Outcome outcome = MISFIT;
    if (fits) {
        Queue queue = {0};
        Py_BEGIN_ALLOW_THREADS
        outcome = search(views, &queue);
        Py_END_ALLOW_THREADS
        free(queue.items);
    }
    return conclude(views, 6, outcome);
}
