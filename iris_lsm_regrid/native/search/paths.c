/* Find each point's nearest few seeds by path, in one search from all the seeds at once.
 *
 * It is Dijkstra's search, but a point keeps the first few different seeds that reach it, and
 * passes on only those. methods/connected/paths.py has the same in Python. */

#include "../routine.h"

typedef struct {
    float length;
    int32_t seed, point;
} Arrival;

typedef struct {
    Arrival *items;
    size_t size, room;
} Heap;

INLINE int is_before(Arrival one, Arrival other)
{
    if (one.length != other.length)
        return one.length < other.length;
    return one.seed != other.seed ? one.seed < other.seed : one.point < other.point;
}

static int push(Heap *heap, Arrival arrival)
{
    if (heap->size == heap->room) {
        size_t room = 2 * heap->room + 1024;
        Arrival *items = realloc(heap->items, room * sizeof *items);
        if (!items)
            return 0;
        heap->items = items, heap->room = room;
    }
    size_t place = heap->size++;
    for (; place && is_before(arrival, heap->items[(place - 1) / 2]); place = (place - 1) / 2)
        heap->items[place] = heap->items[(place - 1) / 2];
    heap->items[place] = arrival;
    return 1;
}

static Arrival pop(Heap *heap)
{
    Arrival *items = heap->items, first = items[0], last = items[--heap->size];
    size_t place = 0;
    for (size_t child = 1; child < heap->size; child = 2 * place + 1) {
        child += child + 1 < heap->size && is_before(items[child + 1], items[child]);
        if (!is_before(items[child], last))
            break;
        items[place] = items[child], place = child;
    }
    items[place] = last;
    return first;
}

/* Return the first free place among a point's seeds, or -1 if it is full or has this seed. */
INLINE int free_place(const int32_t *seeds, int count, int32_t seed)
{
    if (seeds[count - 1] >= 0)
        return -1;
    int place = 0;
    for (; seeds[place] >= 0; place++)
        if (seeds[place] == seed)
            return -1;
    return place;
}

static Outcome search(const Py_buffer *views, Heap *heap)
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
        if (!push(heap, (Arrival){starts[seed], seed, anchors[seed]}))
            return NO_MEMORY;
    }
    while (heap->size) {
        Arrival here = pop(heap);
        int place = free_place(found + here.point * count, count, here.seed);
        if (place < 0)
            continue;
        found[here.point * count + place] = here.seed;
        lengths[here.point * count + place] = here.length;
        for (ptrdiff_t k = here.point * width; k < (here.point + 1) * width; k++)
            if (links[k] >= 0 && free_place(found + links[k] * count, count, here.seed) >= 0
                && !push(heap, (Arrival){here.length + steps[k], here.seed, links[k]}))
                return NO_MEMORY;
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
        Heap heap = {0};
        Py_BEGIN_ALLOW_THREADS
        outcome = search(views, &heap);
        Py_END_ALLOW_THREADS
        free(heap.items);
    }
    return conclude(views, 6, outcome);
}
