/* Python's side of the sender. On Windows the module is empty, and Python does the sending. */
#include <Python.h>

#include "sender.h"

#ifndef _WIN32
typedef struct {
    Py_buffer view;
    size_t sent_bytes;
    int is_short;
} wp_errand;

static int borrow_seat(PyObject *seat, Py_buffer *view) {
    if (seat == NULL || PyObject_GetBuffer(seat, view, PyBUF_WRITABLE) < 0) return 0;
    if (view->len == sizeof(wp_seat) && view->itemsize == sizeof(int64_t)) return 1;
    PyBuffer_Release(view);
    PyErr_SetString(PyExc_ValueError, "a seat is three integers of 64 bits");
    return 0;
}

static PyObject *run(wp_errand *errands, Py_ssize_t count, const wp_block *block) {
    unsigned long long whole_bytes = 0;
    PyThreadState *state = PyEval_SaveThread();
    for (wp_errand *each = errands; each < errands + count; each++) {
        wp_seat *seat = each->view.buf;
        if (seat->descriptor < 0) continue;
        each->is_short = !wp_send_block(seat, block, &each->sent_bytes);
        if (!each->is_short) whole_bytes += each->sent_bytes;
    }
    PyEval_RestoreThread(state);
    PyObject *shorts = PyList_New(0);
    for (Py_ssize_t i = 0; shorts != NULL && i < count; i++) {
        if (!errands[i].is_short) continue;
        PyObject *pair = Py_BuildValue("nn", i, (Py_ssize_t)errands[i].sent_bytes);
        if (pair == NULL || PyList_Append(shorts, pair) < 0) Py_CLEAR(shorts);
        Py_XDECREF(pair);
    }
    return shorts == NULL ? NULL : Py_BuildValue("KN", whole_bytes, shorts);
}

static PyObject *send_to_all(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *seats, *data;
    Py_ssize_t interval, held = 0;
    if (!PyArg_ParseTuple(args, "O!Sn", &PyList_Type, &seats, &data, &interval)) return NULL;
    const wp_block block = {PyBytes_AsString(data), (size_t)PyBytes_Size(data), (size_t)interval};
    if (block.size == 0 || interval < 1)
        return PyErr_Format(PyExc_ValueError, "the block and the interval must not be empty");
    const Py_ssize_t count = PyList_Size(seats);
    wp_errand *errands = PyMem_Calloc((size_t)count, sizeof *errands);
    if (errands == NULL) return PyErr_NoMemory();
    while (held < count && borrow_seat(PyList_GetItem(seats, held), &errands[held].view)) held++;
    PyObject *result = held == count ? run(errands, count, &block) : NULL;
    while (held > 0) PyBuffer_Release(&errands[--held].view);
    PyMem_Free(errands);
    return result;
}
#endif

static PyMethodDef methods[] = {
#ifndef _WIN32
    {"send_to_all", send_to_all, METH_VARARGS, NULL},
#endif
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "wavepipe.sinks.broadcast.engine._sender",
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__sender(void) { return PyModule_Create(&definition); }
