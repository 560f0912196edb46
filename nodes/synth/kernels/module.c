/* The kernels as Python functions. Buffers hold float32, and every size is checked here. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernels.h"

static ptrdiff_t frames_in(const Py_buffer *buffer, int channels) {
    return buffer->len / (ptrdiff_t)sizeof(float) / channels;
}

static int require(int condition) {
    if (!condition) PyErr_SetString(PyExc_ValueError, "a size or a step is out of range");
    return condition;
}

static int is_sane(const vibrato *v, double step) {
    return v->depth >= 0.0 && v->depth < 1.0 && step >= 0.0 && step < 0x1p60;
}

static PyObject *py_oscillate(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer out, table;
    oscillator o;
    vibrato v;
    if (!PyArg_ParseTuple(args, "w*y*IdddIId", &out, &table, &o.phase, &o.step, &o.brightness,
                          &o.brightness_factor, &v.phase, &v.step, &v.depth))
        return NULL;
    int bits = 1;
    while (bits < 20 && (1 << bits) + 1 != frames_in(&table, 2)) bits++;
    int ok = require(bits < 20 && is_sane(&v, o.step));
    if (ok) oscillate(out.buf, frames_in(&out, 1), table.buf, bits, &o, &v);
    PyBuffer_Release(&out);
    PyBuffer_Release(&table);
    return ok ? Py_BuildValue("IdI", o.phase, o.brightness, v.phase) : NULL;
}

static PyObject *py_play_sample(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer out, sample;
    int channels;
    playhead head;
    vibrato v;
    if (!PyArg_ParseTuple(args, "w*y*idddIId", &out, &sample, &channels, &head.position,
                          &head.step, &head.loop_frames, &v.phase, &v.step, &v.depth))
        return NULL;
    ptrdiff_t frames = 0;
    int ok = require(channels == 1 || channels == 2);
    if (ok) {
        head.end = (double)(frames_in(&sample, channels) - SAMPLE_PADDING);
        ok = require(is_sane(&v, head.step) && head.position >= SAMPLE_PADDING &&
                     head.position < 0x1p62 && head.loop_frames >= 0.0 &&
                     head.end - head.loop_frames >= SAMPLE_PADDING);
    }
    if (ok) {
        prepare_filters();
        frames = play_sample(out.buf, frames_in(&out, channels), sample.buf, channels, &head, &v);
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&sample);
    return ok ? Py_BuildValue("ndI", (Py_ssize_t)frames, head.position, v.phase) : NULL;
}

static PyObject *py_shape(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer samples;
    int channels;
    envelope e;
    if (!PyArg_ParseTuple(args, "w*ipdddd", &samples, &channels, &e.rising, &e.level,
                          &e.attack_step, &e.target, &e.factor))
        return NULL;
    int ok = require(channels == 1 || channels == 2);
    ptrdiff_t frames = ok ? shape(samples.buf, frames_in(&samples, channels), channels, &e) : 0;
    PyBuffer_Release(&samples);
    return ok ? Py_BuildValue("nid", (Py_ssize_t)frames, e.rising, e.level) : NULL;
}

static PyObject *py_mix(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer stereo, samples;
    int channels;
    ramp gain;
    if (!PyArg_ParseTuple(args, "w*y*iffffi", &stereo, &samples, &channels, &gain.target[0],
                          &gain.target[1], &gain.slope[0], &gain.slope[1], &gain.frames_left))
        return NULL;
    int ok = require((channels == 1 || channels == 2) &&
                     frames_in(&samples, channels) <= frames_in(&stereo, 2));
    if (ok) mix(stereo.buf, samples.buf, frames_in(&samples, channels), channels, &gain);
    PyBuffer_Release(&stereo);
    PyBuffer_Release(&samples);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *py_limit(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer stereo;
    limiter l;
    if (!PyArg_ParseTuple(args, "w*diid", &stereo, &l.peak, &l.hold_left, &l.hold_frames,
                          &l.release_factor))
        return NULL;
    ptrdiff_t limited = limit(stereo.buf, frames_in(&stereo, 2), &l);
    PyBuffer_Release(&stereo);
    return Py_BuildValue("ndi", (Py_ssize_t)limited, l.peak, l.hold_left);
}

static PyMethodDef functions[] = {
    {"oscillate", py_oscillate, METH_VARARGS, NULL},
    {"play_sample", py_play_sample, METH_VARARGS, NULL},
    {"shape", py_shape, METH_VARARGS, NULL},
    {"mix", py_mix, METH_VARARGS, NULL},
    {"limit", py_limit, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT, .m_name = "_kernels", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__kernels(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntMacro(module, SAMPLE_PADDING) < 0) Py_CLEAR(module);
    return module;
}
