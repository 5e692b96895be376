/* What the operator should know of the whole router. Each warning is logged when it first holds. */
#include "base/log.h"
#include "dataplane/driver_limits.h"
#include "dataplane/state.h"

static bool drops_by_default(const finding_list *findings, int family)
{
    VEC_FOR_EACH (finding, findings)
        if (finding->kind == FINDING_FORWARD_DROP && finding->family == family)
            return true;
    return false;
}

/* Docker has a chain of its name in several tables. */
static bool was_found_before(const finding_list *findings, const struct finding *docker)
{
    for (const struct finding *other = findings->items; other < docker; other++)
        if (other->kind == FINDING_DOCKER && strcmp(other->text, docker->text) == 0)
            return true;
    return false;
}

/* XDP follows Docker's rules itself, unless they are of iptables-legacy. */
static bool stands_in_the_way(const finding_list *findings, const struct finding *docker)
{
    return drops_by_default(findings, docker->family) || strstr(docker->text, "legacy");
}

static char *explain_docker(const finding_list *findings, const struct finding *docker)
{
    const char *family = docker->family == AF_INET6 ? "IPv6" : "IPv4", *command = docker->text;
    if (!drops_by_default(findings, docker->family))
        return xasprintf("Docker's firewall rules see all routed %s traffic, so with xdp = auto "
                         "the kernel forwards it. For XDP's speed set xdp = native on the "
                         "interfaces whose traffic needs neither those rules nor Docker's NAT",
                         family);
    return xasprintf("Docker has set the FORWARD policy to DROP, so routed %s traffic is dropped "
                     "unless a rule accepts it. Choose one: `%s -P FORWARD ACCEPT` lets all of it "
                     "through, and \"ip-forward-no-drop\": true in /etc/docker/daemon.json keeps "
                     "it so; `%s -I DOCKER-USER -i IN -o OUT -j ACCEPT` lets it through from "
                     "interface IN to OUT%s",
                     family, command, command,
                     strstr(command, "legacy")
                         ? ". The kernel then forwards it; for XDP's speed also set xdp = native, "
                           "which bypasses Docker's rules"
                         : "");
}

static void add_driver_warnings(text_list *warnings, const struct port *device)
{
    char *loss = health_explain_loss(device);
    if (loss)
        VEC_PUSH(warnings, loss);
    struct limit reception = driver_reception_limit(&device->facts);
    if (reception.cause[0])
        VEC_PUSH(warnings, xasprintf("%s. To change that: %s", reception.cause, reception.cure));
}

static bool was_given(const text_list *warnings, const char *text)
{
    VEC_FOR_EACH (warning, warnings)
        if (strcmp(*warning, text) == 0)
            return true;
    return false;
}

void warnings_update(struct dataplane *dataplane)
{
    text_list warnings = {0};
    if (dataplane->routes.error.text[0])
        VEC_PUSH(&warnings,
                 xasprintf("the kernel forwards everything: %s", dataplane->routes.error.text));
    if (firewall_error(&dataplane->firewall))
        VEC_PUSH(&warnings, xasprintf("the kernel forwards everything: %s",
                                      firewall_error(&dataplane->firewall)));
    VEC_FOR_EACH (finding, &dataplane->admission.findings)
        if (finding->kind == FINDING_DOCKER &&
            stands_in_the_way(&dataplane->admission.findings, finding) &&
            !was_found_before(&dataplane->admission.findings, finding))
            VEC_PUSH(&warnings, explain_docker(&dataplane->admission.findings, finding));
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        const struct port *port = *place;
        add_driver_warnings(&warnings, port);
        if (port->verdict.bypassed)
            VEC_PUSH(&warnings,
                     xasprintf("%s: xdp = %s bypasses this: %s", port->facts.link.info.name,
                               xdp_mode_names[port->wanted], port->verdict.bypassed));
    }
    VEC_FOR_EACH (warning, &warnings)
        if (!was_given(&dataplane->warnings, *warning))
            log_warning("%s", *warning);
    text_list_free(&dataplane->warnings);
    dataplane->warnings = warnings;
}

const char *dataplane_warning(const struct dataplane *dataplane, size_t index)
{
    return index < dataplane->warnings.count ? dataplane->warnings.items[index] : NULL;
}
