/*
 * A topology that runs on real kernels. All that is known of it is in its folder, so each command
 * opens it anew, and labs of different names run side by side.
 */
#pragma once

#include <jansson.h>

#include "vm/os/cli.h"
#include "vm/topology/topology.h"

#define LAB_MAX_NODES 1000
#define LAB_MAX_NAME 32

struct lab {
    char *name;
    char *folder;
    struct topology *topology;
    const struct backend *backend;
    int lock;       /* a descriptor while this command alone may change the lab; else 0 */
    json_t *record; /* what lab.json holds */
};

/* Where the nodes run. */
struct backend {
    const char *name;
    usec_t patience; /* for the network to converge, unless the user says otherwise */
    /* Whether this machine can; the error names what is missing. */
    bool (*is_usable)(struct lab *lab, struct error *error);
    /* Makes the nodes, their ports, and the wires between those. */
    bool (*create)(struct lab *lab, struct error *error);
    /* Runs node_task() inside the node, and may leave this process there. Returns its status. */
    int (*run)(const struct lab *lab, const struct topo_node *node, const char *const *task);
    /* Gives or takes the carrier of each port that the event touches. */
    bool (*set_carriers)(const struct lab *lab, const struct topo_event *event,
                         struct error *error);
    /* Also of a lab that is half made, or whose topology cannot be read. */
    void (*destroy)(const struct lab *lab);
};

extern const struct backend netns_backend;
extern const struct backend qemu_backend;

/* The places where labs can run, ending with NULL. Comes before any lab is opened. */
void lab_use_backends(const struct backend *const *list);

const struct backend *backend_named(const char *name, struct error *error);

/* $SPRYLAB_NAME, or "lab". */
const char *lab_chosen_name(void);
/* The folder that holds the labs' folders. To be freed. */
char *labs_folder(void);

/* Reads the topology and claims the name, but starts nothing. `text`, if given, is the file. */
struct lab *lab_new(const char *name, const char *source, const char *text,
                    const argument_list *extra_lines, const struct backend *backend,
                    struct error *error);
struct lab *lab_open(const char *name, struct error *error);
/* The same, for a process that is inside a node and has only the folder. */
struct lab *lab_open_folder(const char *folder, struct error *error);
/* Like lab_open(), after any other command that changes the lab has ended. */
struct lab *lab_open_to_change(const char *name, struct error *error);
/* Without `topology`, which is all that taking it down needs. */
struct lab *lab_open_record(const char *name, struct error *error);
/* Only its topology, with the changes so far. */
struct topology *lab_load_current(const char *name, struct error *error);
void lab_unlock(struct lab *lab);
void lab_close(struct lab *lab);
bool lab_save(const struct lab *lab, struct error *error);
/* Ends and removes all that the lab made, and closes it. */
void lab_destroy(struct lab *lab);
/* The same by name. A lab that is not up is no error. */
bool lab_remove(const char *name, bool *was_up, struct error *error);

/* For `LAB_CLEANUP struct lab *lab = lab_open(...)`. */
#define LAB_CLEANUP __attribute__((cleanup(lab_close_pointee)))

static inline void lab_close_pointee(struct lab **lab)
{
    lab_close(*lab);
}

/* Notes an event that has been applied to the model, for later commands. */
bool lab_note_event(struct lab *lab, const struct topo_event *event, struct error *error);
/* Makes the namespaces, and notes them so that lab_remove_namespaces() takes these alone. */
bool lab_add_namespaces(struct lab *lab, char *const *names, size_t count, struct error *error);
void lab_remove_namespaces(const struct lab *lab);

/* All to be freed. A node's label is its name, if that is safe in the names of files. */
char *lab_path(const struct lab *lab, const char *name);
char *node_label(const struct topo_node *node);
char *node_path(const struct lab *lab, const struct topo_node *node, const char *name);
char *node_namespace(const struct lab *lab, const struct topo_node *node);
