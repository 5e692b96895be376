/* Taking a new configuration while running. */
#include "config/describe.h"
#include "spryd/host/history.h"
#include "spryd/host/interfaces.h"
#include "spryd/host/router_host.h"
#include "spryd/life_cycle.h"
#include "spryd/metrics/http.h"

static bool check_changes(const struct daemon *daemon, const struct config *config,
                          struct error *error)
{
    if (!daemon->ready || daemon->ending != ENDING_NONE)
        return fail(error, "spryd is starting or stopping; try again in a moment");
    if (config->router_id != 0 && config->router_id != daemon->state.router_id)
        return fail(
            error,
            "%s: the router id cannot change from %s while spryd runs; stop it and start it again",
            daemon->options->config_path, quad_text(daemon->state.router_id).s);
    return true;
}

static void adopt(struct daemon *daemon, struct config *config)
{
    struct config *old = daemon->config;
    daemon->config = config;
    free(daemon->reload_changes);
    daemon->reload_changes = config_changes(old, config);
    log_set_level(config->log_level);
    router_host_follow_config(daemon);
    router_configure(daemon->router, config);
    config_free(old);
}

/* follow_config() must come next, under either configuration. */
static bool try_out(struct daemon *daemon, const struct config *config, struct error *error)
{
    return interfaces_try(daemon, config, error) &&
           metrics_configure(daemon, &config->metrics, error);
}

static void follow_config(struct daemon *daemon)
{
    struct error error;
    if (!interfaces_update_all(daemon, &error))
        log_error("%s", error.text);
}

/* Takes over `config` on success. No neighbour hears of one that is refused. */
static bool apply(struct daemon *daemon, struct config *config, struct error *error)
{
    bool works = try_out(daemon, config, error);
    if (works)
        adopt(daemon, config);
    follow_config(daemon);
    return works;
}

bool daemon_try_config(struct daemon *daemon, struct error *error)
{
    struct config *config = options_read_config(daemon->options, error);
    bool works = config != NULL;
    if (works && daemon->ready && daemon->ending == ENDING_NONE) {
        works = try_out(daemon, config, error);
        follow_config(daemon);
    }
    config_free(config);
    return works;
}

bool daemon_take_next_config(struct daemon *daemon, struct error *error)
{
    struct config *config = options_read_config(daemon->options, error);
    bool taken = config && apply(daemon, config, error);
    if (!taken)
        config_free(config);
    return taken;
}

bool daemon_reload(struct daemon *daemon, struct error *error)
{
    struct config *config = options_read_config(daemon->options, error);
    bool reloaded = config && check_changes(daemon, config, error) && apply(daemon, config, error);
    free(daemon->reload_error);
    daemon->reload_error = reloaded ? NULL : xstrdup(error->text);
    if (!reloaded) {
        config_free(config);
        log_error("%s; the old configuration keeps running", error->text);
        history_note(daemon, EVENT_RELOAD, xstrdup("a reload was refused"), error->text);
        return false;
    }
    VEC_FOR_EACH (warning, &daemon->config->warnings)
        log_warning("%s", *warning);
    AUTO_FREE char *cause = xasprintf("it changed %s", daemon->reload_changes);
    log_info("reloaded the configuration: %s", cause);
    history_note(daemon, EVENT_RELOAD, xstrdup("the configuration was reloaded"), cause);
    return true;
}
