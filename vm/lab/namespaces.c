/* The namespaces that a lab has made, which its record lists so that it removes no others. */
#include "vm/lab/lab.h"
#include "vm/lab/real_ports.h"
#include "vm/os/network.h"

bool lab_add_namespaces(struct lab *lab, char *const *names, size_t count, struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (namespace_exists(names[i]))
            return fail(error,
                        "the namespace %s is there already; name the lab otherwise with "
                        "--name",
                        names[i]);
    for (size_t i = 0; i < count; i++)
        json_array_append_new(json_object_get(lab->record, "namespaces"), json_string(names[i]));
    if (!lab_save(lab, error))
        return false;
    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "netns add %s\n", names[i]);
    return ip_batch_run(&batch, NULL, error);
}

void lab_remove_namespaces(const struct lab *lab)
{
    const json_t *list = json_object_get(lab->record, "namespaces");
    AUTO_FREE char **names = xcalloc(json_array_size(list) + 1, sizeof(*names));
    for (size_t i = 0; i < json_array_size(list); i++)
        names[i] = (char *)json_string_value(json_array_get(list, i));
    namespaces_end_processes(names, json_array_size(list));
    real_ports_return(lab);
    namespaces_remove(names, json_array_size(list));
}
