/* Python's side of the coder: checks the arguments, and lets go of the GIL for long work. */
#include <Python.h>
#include <stdlib.h>
#include <string.h>

#include "coder.h"

/* Below these the work takes microseconds, and getting the GIL back can take milliseconds. */
#define RELEASE_GIL_SAMPLES 32768
#define RELEASE_GIL_BYTES 262144
#define MAX_BLOCK_FRAMES 65535
#define MAX_FLOOR_BYTES 1000000

static const wp_flac_loops *active;

/* Notes in `stream` how its samples are stored, or sets an error. */
static int check(wp_stream *stream, int stored_bits, Py_ssize_t block) {
    stream->is_short = stored_bits == 16, stream->spare_bits = 32 - stored_bits;
    if (stream->rate > 0 && stream->channels > 0 && stream->channels <= 8 && stream->bits >= 4 &&
        stream->bits <= stored_bits && stored_bits <= 32 && stream->level >= 0 &&
        stream->level <= WP_MAX_LEVEL && block > 0 && block <= MAX_BLOCK_FRAMES &&
        stream->min_bytes_per_second <= MAX_FLOOR_BYTES)
        return 1;
    PyErr_SetString(PyExc_ValueError, "FLAC cannot hold that");
    return 0;
}

static PyObject *code_blocks(wp_stream stream, const Py_buffer *in, size_t block, uint64_t number) {
    const size_t frame_bytes = (size_t)stream.channels * (stream.is_short ? 2 : 4);
    const size_t frames = (size_t)in->len / frame_bytes, blocks = (frames + block - 1) / block;
    wp_coder *coder = wp_new_coder(active, stream, block);
    size_t *ends =
        malloc((blocks + 1) * sizeof *ends + blocks * wp_max_frame_bytes(&stream, block));
    PyObject *list = coder && ends ? PyList_New((Py_ssize_t)blocks) : PyErr_NoMemory();
    if (list != NULL) {
        uint8_t *out = (uint8_t *)(ends + blocks + 1);
        const int is_long =
            frames * (size_t)stream.channels >= RELEASE_GIL_SAMPLES || stream.level > 5;
        PyThreadState *state = is_long ? PyEval_SaveThread() : NULL;
        ends[0] = 0;
        for (size_t i = 0, at = 0; i < blocks; i++, at += block) {
            const char *samples = (const char *)in->buf + at * frame_bytes;
            const size_t count = frames - at < block ? frames - at : block;
            ends[i + 1] = ends[i] + wp_code_frame(coder, samples, count, number + i, out + ends[i]);
        }
        if (state != NULL) PyEval_RestoreThread(state);
        for (size_t i = 0; list != NULL && i < blocks; i++) {
            const Py_ssize_t size = (Py_ssize_t)(ends[i + 1] - ends[i]);
            PyObject *frame = PyBytes_FromStringAndSize((const char *)out + ends[i], size);
            if (frame == NULL || PyList_SetItem(list, (Py_ssize_t)i, frame) < 0) Py_CLEAR(list);
        }
    }
    free(coder), free(ends);
    return list;
}

static PyObject *encode(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer in;
    Py_ssize_t block, floor;
    unsigned long long number;
    wp_stream stream;
    int stored_bits;
    if (!PyArg_ParseTuple(args, "y*Kiiiinin", &in, &number, &stored_bits, &stream.bits,
                          &stream.channels, &stream.rate, &block, &stream.level, &floor))
        return NULL;
    stream.min_bytes_per_second = (size_t)floor;
    PyObject *frames = NULL;
    if (check(&stream, stored_bits, block))
        frames = code_blocks(stream, &in, (size_t)block, number);
    PyBuffer_Release(&in);
    return frames;
}

/* Returns how many bytes the frames took that fill `out`, or 0 if they are not valid. */
static PyObject *decode(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer in, out;
    wp_stream stream = {.rate = 1};
    int stored_bits;
    if (!PyArg_ParseTuple(args, "y*w*iii", &in, &out, &stored_bits, &stream.bits, &stream.channels))
        return NULL;
    PyObject *result = NULL;
    if (check(&stream, stored_bits, 1)) {
        const size_t samples = (size_t)out.len / (stream.is_short ? 2 : 4);
        PyThreadState *state = samples >= RELEASE_GIL_SAMPLES ? PyEval_SaveThread() : NULL;
        const size_t used = wp_decode_frames(active, &stream, in.buf, (size_t)in.len, out.buf,
                                             samples / (size_t)stream.channels);
        if (state != NULL) PyEval_RestoreThread(state);
        result = used == WP_NO_MEMORY ? PyErr_NoMemory() : PyLong_FromSize_t(used);
    }
    PyBuffer_Release(&in), PyBuffer_Release(&out);
    return result;
}

/* Each valid header that begins from `start` up to `stop`, as the fields of Python's `Header`. */
static PyObject *find_headers(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer in;
    Py_ssize_t start, stop;
    long long offset;
    if (!PyArg_ParseTuple(args, "y*nnL", &in, &start, &stop, &offset)) return NULL;
    const uint8_t *const data = in.buf;
    PyObject *list = PyList_New(0);
    if (stop > in.len) stop = in.len;
    for (Py_ssize_t at = start > 0 ? start : 0; list != NULL && at < stop; at++) {
        const uint8_t *sync = memchr(data + at, 0xFF, (size_t)(stop - at));
        if (sync == NULL) break;
        at = sync - data;
        wp_reader reader = {sync, (size_t)(in.len - at), 0};
        wp_header found;
        if (!wp_get_header(&reader, &found)) continue;
        PyObject *fields =
            Py_BuildValue("LKn(iii)", offset + at, (unsigned long long)found.number,
                          (Py_ssize_t)found.count, found.rate, found.channels, found.bits);
        if (fields == NULL || PyList_Append(list, fields) < 0) Py_CLEAR(list);
        Py_XDECREF(fields);
    }
    PyBuffer_Release(&in);
    return list;
}

static PyObject *crc16(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_buffer data;
    if (!PyArg_ParseTuple(args, "y*", &data)) return NULL;
    PyThreadState *state = data.len >= RELEASE_GIL_BYTES ? PyEval_SaveThread() : NULL;
    const uint16_t crc = wp_crc16(data.buf, (size_t)data.len);
    if (state != NULL) PyEval_RestoreThread(state);
    PyBuffer_Release(&data);
    return PyLong_FromLong(crc);
}

static PyObject *use_path(PyObject *Py_UNUSED(module), PyObject *args) {
    Py_ssize_t index;
    if (!PyArg_ParseTuple(args, "n", &index)) return NULL;
    const wp_flac_loops *path = wp_flac_path((size_t)index);
    if (path == NULL) return Py_NewRef(Py_None);
    active = path;
    return PyUnicode_FromString(path->name);
}

static PyMethodDef methods[] = {
    {"encode", encode, METH_VARARGS, NULL},
    {"decode", decode, METH_VARARGS, NULL},
    {"find_headers", find_headers, METH_VARARGS, NULL},
    {"crc16", crc16, METH_VARARGS, NULL},
    {"use_path", use_path, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "wavepipe.media.flac._coder", .m_methods = methods};

PyMODINIT_FUNC PyInit__coder(void) {
    active = wp_flac_path(0);
    wp_crc16_init();
    return PyModule_Create(&definition);
}
