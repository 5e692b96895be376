/* spryd: the routing daemon. */
#include <stdio.h>
#include <unistd.h>

#include "base/usage.h"
#include "spryd/life_cycle.h"
#include "spryd/process.h"

static int check(struct config *config)
{
    VEC_FOR_EACH (warning, &config->warnings)
        fprintf(stderr, "%s\n", *warning);
    if (!config_interface_pattern(config, 0))
        fputs("There is no [interface] section, so nothing would be routed.\n", stderr);
    config_free(config);
    puts("The configuration is valid.");
    return finish_output(EXIT_SUCCESS);
}

static int serve(const struct options *options, struct config *config, char **argv)
{
    struct daemon daemon = {
        .options = options, .config = config, .program = process_program_path()};
    struct error error;
    process_check_kernel();
    if (daemon_start(&daemon, &error))
        loop_run(daemon.loop);
    else
        daemon_fail(&daemon, &error);
    daemon_finish(&daemon);

    if (daemon.ending == ENDING_RESTART) {
        execv(daemon.program, argv);
        fail_errno(&error, "cannot run %s again", daemon.program);
        log_error("%s", error.text);
    }
    free(daemon.program);
    return daemon.ending == ENDING_STOP || daemon.ending == ENDING_HANDOVER ? EXIT_SUCCESS
                                                                            : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    struct options options = options_parse(argc, argv);
    struct error error;
    struct config *config = options_read_config(&options, &error);
    int status = options.config_path ? EXIT_FAILURE : EXIT_USAGE;
    if (config)
        status = options.check_only ? check(config) : serve(&options, config, argv);
    else
        fprintf(stderr, "%s%s\n", options.config_path ? "" : "spryd: ", error.text);
    options_free(&options);
    return status;
}
