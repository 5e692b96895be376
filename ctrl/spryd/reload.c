/* Taking a new configuration while running. */
#include "spryd/daemon.h"
#include "spryd/interfaces.h"
#include "spryd/metrics.h"

/* Returns the one that it replaces. */
static struct config *swap_config(struct daemon *daemon, struct config *config)
{
    struct config *old = daemon->config;
    daemon->config = config;
    log_set_level(config->log_level);
    router_configure(daemon->router, config);
    return old;
}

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

/* Takes over `config`. What only trying can show, such as a port in use, is undone on failure. */
static bool apply(struct daemon *daemon, struct config *config, struct error *error)
{
    if (!check_changes(daemon, config, error) ||
        !metrics_configure(daemon, &config->metrics, error)) {
        config_free(config);
        return false;
    }
    struct config *unused = swap_config(daemon, config);
    bool applied = interfaces_update_all(daemon, error);
    if (!applied) {
        struct error as_before;
        metrics_configure(daemon, &unused->metrics, &as_before);
        unused = swap_config(daemon, unused);
        interfaces_update_all(daemon, &as_before);
    }
    config_free(unused);
    return applied;
}

bool daemon_reload(struct daemon *daemon, struct error *error)
{
    struct config *config = options_read_config(daemon->options, error);
    bool reloaded = config && apply(daemon, config, error);
    free(daemon->reload_error);
    daemon->reload_error = reloaded ? NULL : xstrdup(error->text);
    if (!reloaded) {
        log_error("%s; the old configuration keeps running", error->text);
        return false;
    }
    VEC_FOR_EACH (warning, &daemon->config->warnings)
        log_warning("%s", *warning);
    log_info("reloaded the configuration");
    return true;
}
