#include "router/engines.h"

#include "ospf/ospf.h"
#include "rip/rip.h"

#define ROW(ops, params, import, policy, link_params) \
    { \
        &ops, offsetof(struct config, params), offsetof(struct config, import), \
            offsetof(struct config, policy), offsetof(struct interface_config, link_params) \
    }

static const struct {
    const struct engine_ops *ops;
    size_t params;
    size_t import;
    size_t policy;
    size_t link_params;
} engines[PROTOCOL_COUNT] = {
    [PROTOCOL_OSPF2] = ROW(ospf_ops, ospf, ospf_import, ospf_export, ospf),
    [PROTOCOL_OSPF3] = ROW(ospf_ops, ospf, ospf_import, ospf_export, ospf3),
    [PROTOCOL_RIP] = ROW(rip_ops, rip, rip_import, rip_export, rip),
    [PROTOCOL_RIPNG] = ROW(rip_ops, rip, rip_import, rip_export, rip),
};

const struct engine_ops *engine_ops_of(enum protocol protocol)
{
    return engines[protocol].ops;
}

const void *engine_params_of(const struct config *config, enum protocol protocol)
{
    return (const char *)config + engines[protocol].params;
}

const void *engine_link_params_of(const struct interface_config *config, enum protocol protocol)
{
    return (const char *)config + engines[protocol].link_params;
}

const struct export_config *engine_policy_of(const struct config *config, enum protocol protocol)
{
    return (const void *)((const char *)config + engines[protocol].policy);
}

const struct import_config *engine_import_of(const struct config *config, enum route_source source)
{
    int protocol = 0;
    while (protocol < PROTOCOL_COUNT - 1 && protocols[protocol].source != source)
        protocol++;
    return (const void *)((const char *)config + engines[protocol].import);
}
