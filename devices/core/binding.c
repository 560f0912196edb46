/* The module `wavepipe.devices._core`. Its interface is described in _core.pyi. */
#include "binding.h"

PyObject *wp_lane_type;

PyObject *wp_get_integer(PyObject *self, void *offset) {
    return PyLong_FromLongLong(*(_Atomic int64_t *)((char *)self + (size_t)offset));
}

int wp_set_integer(PyObject *self, PyObject *value, void *offset) {
    long long number = PyLong_AsLongLong(value);
    if (number == -1 && PyErr_Occurred()) return -1;
    *(_Atomic int64_t *)((char *)self + (size_t)offset) = number;
    return 0;
}

void *wp_allocate(size_t bytes) {
    void *memory = PyMem_Malloc(bytes);
    return memory ? memset(memory, 0, bytes) : PyErr_NoMemory();
}

bool wp_allocate_ring(wp_ring *ring, int64_t capacity, size_t item_bytes) {
    ring->capacity = capacity;
    ring->item_bytes = item_bytes;
    ring->data = wp_allocate((size_t)capacity * item_bytes);
    return ring->data != NULL;
}

PyObject *wp_read_ring(wp_ring *ring, int64_t max_items) {
    int64_t ready = wp_ring_readable(ring), count = WP_MAX(0, WP_MIN(ready, max_items));
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(count * ring->item_bytes));
    if (bytes) wp_ring_read(ring, PyBytes_AsString(bytes), count);
    return bytes;
}

Py_ssize_t wp_unpack(PyObject *tuple, intptr_t *values, Py_ssize_t limit) {
    Py_ssize_t count = PyTuple_Size(tuple);
    if (count > limit) PyErr_Format(PyExc_ValueError, "at most %zd fit, not %zd", limit, count);
    for (Py_ssize_t index = 0; index < count && !PyErr_Occurred(); index++) {
        values[index] = PyLong_AsSsize_t(PyTuple_GetItem(tuple, index));
    }
    return PyErr_Occurred() ? -1 : count;
}

void wp_free_object(PyObject *self) {
    PyTypeObject *type = Py_TYPE(self);
    ((freefunc)PyType_GetSlot(type, Py_tp_free))(self);
    Py_DECREF(type);
}

static bool add(PyObject *module, const char *name, PyObject *value) {
    bool added = PyModule_AddObjectRef(module, name, value) == 0;
    Py_XDECREF(value);
    return added;
}

#define ADD_NUMBER(name, value) add(module, name, PyLong_FromLongLong((long long)(value)))
#define ADD_ADDRESS(name, function) ADD_NUMBER(name, (intptr_t)function)

PyMODINIT_FUNC PyInit__core(void) {
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_core", .m_size = -1};
    PyObject *module = PyModule_Create(&definition);
    if (!module) return NULL;
    wp_lane_type = PyType_FromSpec(&wp_lane_spec);
    bool ready = add(module, "Lane", Py_XNewRef(wp_lane_type)) &&
                 add(module, "Engine", PyType_FromSpec(&wp_engine_spec)) &&
                 ADD_NUMBER("UNSET", WP_UNSET) && ADD_NUMBER("MAX_CHANNELS", WP_MAX_CHANNELS) &&
                 ADD_NUMBER("MAX_MIDI_PORTS", WP_MAX_MIDI_PORTS) &&
                 ADD_ADDRESS("JACK_PROCESS", wp_jack_process) &&
                 ADD_ADDRESS("PORTAUDIO_PROCESS", wp_portaudio_process) &&
                 ADD_ADDRESS("ON_XRUN", wp_on_xrun) && ADD_ADDRESS("ON_CHANGE", wp_on_change) &&
                 ADD_ADDRESS("ON_PORT", wp_on_port) && ADD_ADDRESS("ON_LOST", wp_on_lost) &&
                 ADD_ADDRESS("ON_RESIZE", wp_on_resize) &&
                 ADD_ADDRESS("ON_PULSE_EVENT", wp_on_pulse_event) &&
                 ADD_ADDRESS("ON_PULSE_CAPTURE_MOVED", wp_on_pulse_capture_moved) &&
                 ADD_ADDRESS("ON_PULSE_XRUN", wp_on_pulse_xrun) && ADD_ADDRESS("IGNORE", wp_ignore);
    if (!ready) Py_CLEAR(module);
    return module;
}
