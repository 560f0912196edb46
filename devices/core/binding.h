/* What the Python types share. Nothing in the binding runs on the device's thread. */
#ifndef WP_BINDING_H
#define WP_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "drivers.h"

typedef struct {
    PyObject_HEAD
    wp_lane core;
    bool attached;
} Lane;

extern PyType_Spec wp_lane_spec, wp_engine_spec;
extern PyObject *wp_lane_type;

/* An atomic integer, as an attribute. The closure is its offset in the object. */
PyObject *wp_get_integer(PyObject *self, void *offset);
int wp_set_integer(PyObject *self, PyObject *value, void *offset);
#define WP_READS(type, name, field) {name, wp_get_integer, NULL, NULL, (void *)offsetof(type, core.field)}
#define WP_SETS(type, field) \
    {#field, wp_get_integer, wp_set_integer, NULL, (void *)offsetof(type, core.field)}

/* Zeroed memory with every page touched, so that the callback meets no page fault. */
void *wp_allocate(size_t bytes);
bool wp_allocate_ring(wp_ring *ring, int64_t capacity, size_t item_bytes);
PyObject *wp_read_ring(wp_ring *ring, int64_t max_items);
/* Copy a tuple of at most `limit` integers. Returns how many, or -1 with an exception set. */
Py_ssize_t wp_unpack(PyObject *tuple, intptr_t *values, Py_ssize_t limit);
void wp_free_object(PyObject *self);

#endif
