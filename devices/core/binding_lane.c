/* The Python type that owns a lane. Its methods keep the GIL, so Python counts as one thread. */
#include "binding.h"

#define MAX_GAPS 256
#define MAX_RING_BYTES (1LL << 30)
#define CORE (&((Lane *)self)->core)

static void lane_free(PyObject *self) {
    PyMem_Free(CORE->audio.data);
    PyMem_Free(CORE->gaps.data);
    wp_free_object(self);
}

static PyObject *lane_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    (void)keywords;
    PyObject *tuple;
    long long capacity;
    int records;
    intptr_t ports[WP_MAX_CHANNELS];
    if (!PyArg_ParseTuple(args, "OLp", &tuple, &capacity, &records)) return NULL;
    Py_ssize_t channels = wp_unpack(tuple, ports, WP_MAX_CHANNELS);
    if (channels < 0) return NULL;
    if (capacity < 1 || capacity > MAX_RING_BYTES / 4 / WP_MAX(channels, 1)) {
        return PyErr_Format(PyExc_ValueError, "a ring of %lld frames is not 1 frame to 1 GiB", capacity);
    }
    PyObject *self = PyType_GenericAlloc(type, 0);
    if (!self) return NULL;
    CORE->records = records;
    CORE->channels = (uint32_t)channels;
    for (Py_ssize_t index = 0; index < channels; index++) CORE->ports[index] = (uint32_t)ports[index];
    CORE->origin = WP_UNSET;
    CORE->stop_position = INT64_MAX;
    CORE->gain = 1;
    if (!wp_allocate_ring(&CORE->audio, capacity, channels * sizeof(float)) ||
        !wp_allocate_ring(&CORE->gaps, MAX_GAPS, sizeof(wp_gap))) {
        Py_CLEAR(self);
    }
    return self;
}

static PyObject *lane_write(PyObject *self, PyObject *args) {
    Py_buffer samples;
    long long frames;
    if (!PyArg_ParseTuple(args, "y*L", &samples, &frames)) return NULL;
    bool fits = frames >= 0 && samples.len == frames * (long long)CORE->audio.item_bytes;
    if (fits) frames = wp_ring_write(&CORE->audio, samples.buf, frames);
    PyBuffer_Release(&samples);
    if (!fits) return PyErr_Format(PyExc_ValueError, "the samples are not %lld frames", frames);
    return PyLong_FromLongLong(frames);
}

static PyObject *lane_read(PyObject *self, PyObject *args) {
    long long frames;
    return PyArg_ParseTuple(args, "L", &frames) ? wp_read_ring(&CORE->audio, frames) : NULL;
}

static PyObject *lane_take_gap(PyObject *self, PyObject *unused) {
    (void)unused;
    wp_gap gap;
    if (!wp_ring_read(&CORE->gaps, &gap, 1)) Py_RETURN_NONE;
    return Py_BuildValue("LLL", (long long)gap.frame, (long long)gap.position, (long long)gap.frames);
}

static PyObject *lane_set_gain(PyObject *self, PyObject *args) {
    float gain;
    if (!PyArg_ParseTuple(args, "f", &gain)) return NULL;
    CORE->gain = gain;
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"write", lane_write, METH_VARARGS, NULL},
    {"read", lane_read, METH_VARARGS, NULL},
    {"take_gap", lane_take_gap, METH_NOARGS, NULL},
    {"set_gain", lane_set_gain, METH_VARARGS, NULL},
    {0},
};

static PyGetSetDef attributes[] = {
    WP_READS(Lane, "write_position", audio.written),
    WP_READS(Lane, "read_position", audio.read),
    WP_READS(Lane, "gap_count", gap_count),
    WP_READS(Lane, "gap_frames", gap_frames),
    WP_READS(Lane, "lost_frames", lost_frames),
    WP_READS(Lane, "played_frames", played_frames),
    WP_READS(Lane, "played_from", played_from),
    WP_SETS(Lane, stop_position),
    WP_SETS(Lane, played_until),
    WP_SETS(Lane, origin),
    WP_SETS(Lane, paused),
    WP_SETS(Lane, prime_frames),
    WP_SETS(Lane, discard_until),
    WP_SETS(Lane, end_position),
    {0},
};

static PyType_Slot slots[] = {
    {Py_tp_new, lane_new},
    {Py_tp_dealloc, lane_free},
    {Py_tp_methods, methods},
    {Py_tp_getset, attributes},
    {0},
};

PyType_Spec wp_lane_spec = {"wavepipe.devices._core.Lane", sizeof(Lane), 0, Py_TPFLAGS_DEFAULT, slots};
