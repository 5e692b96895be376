#include "linux/loop/urgent.h"

#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/capability.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define STACK_SIZE ((size_t)256 << 10)
/* How late a timer may be before the second thread fires it. */
#define PATIENCE (2 * MSEC)
/* A sleeping thread does not see the timers that the other sets, so it looks this often. */
#define LONGEST_SLEEP (100 * MSEC)

struct runner {
    struct urgent *urgent;
    pthread_t id;
    bool stands_in;
};

struct urgent {
    struct loop *loop;
    pthread_mutex_t turn;
    int stop_fd; /* readable once the loop has stopped */
    bool is_real_time;
    struct runner runners[2];
    size_t runner_count;
};

/* Returns when the loop's next timer is due. */
static usec_t take_turn(struct urgent *urgent)
{
    pthread_mutex_lock(&urgent->turn);
    if (!loop_turn(urgent->loop))
        eventfd_write(urgent->stop_fd, 1);
    usec_t deadline = timer_queue_next_deadline(loop_timers(urgent->loop));
    pthread_mutex_unlock(&urgent->turn);
    return deadline;
}

/* False once the loop has stopped. */
static bool await_work(const struct runner *runner, usec_t deadline)
{
    const struct urgent *urgent = runner->urgent;
    struct pollfd fds[] = {{urgent->stop_fd, POLLIN}, {loop_fd(urgent->loop), POLLIN}};
    usec_t wait = CLAMP(deadline - clock_monotonic(), 0, LONGEST_SLEEP);
    struct timespec timeout = {.tv_nsec = (wait + (runner->stands_in ? PATIENCE : 0)) * 1000};
    ppoll(fds, runner->stands_in ? 1 : 2, &timeout, NULL);
    return fds[0].revents == 0;
}

static void *run(void *context)
{
    const struct runner *runner = context;
    cap_t none = cap_init();
    cap_set_proc(none);
    cap_free(none);
    while (await_work(runner, take_turn(runner->urgent)))
        continue;
    return NULL;
}

/* Deals out the processors that we may use. With only one, the second share stays empty. */
static void share_processors(cpu_set_t shares[2])
{
    cpu_set_t allowed;
    CPU_ZERO(&shares[0]);
    CPU_ZERO(&shares[1]);
    if (sched_getaffinity(0, sizeof(allowed), &allowed) != 0)
        return;
    for (size_t cpu = 0, dealt = 0; cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &allowed))
            CPU_SET(cpu, &shares[dealt++ % 2]);
    }
}

/* Returns an errno. The lowest real-time priority beats all ordinary work. */
static int add_runner(struct urgent *urgent, const char *name, const cpu_set_t *processors)
{
    struct runner *runner = &urgent->runners[urgent->runner_count];
    pthread_attr_t attributes;
    sigset_t all;

    *runner = (struct runner){.urgent = urgent, .stands_in = urgent->runner_count > 0};
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &all);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int status = pthread_create(&runner->id, &attributes, run, runner);
    pthread_attr_destroy(&attributes);
    if (status != 0)
        return status;
    urgent->runner_count++;
    pthread_setname_np(runner->id, name);
    pthread_setaffinity_np(runner->id, sizeof(*processors), processors);
    urgent->is_real_time =
        pthread_setschedparam(runner->id, SCHED_FIFO, &(struct sched_param){1}) == 0;
    return 0;
}

struct urgent *urgent_start(struct loop *loop, const char *name, struct error *error)
{
    int stop_fd = eventfd(0, EFD_CLOEXEC);
    if (stop_fd < 0) {
        fail_errno(error, "cannot start the thread %s", name);
        return NULL;
    }
    struct urgent *urgent = NEW(struct urgent);
    *urgent = (struct urgent){.loop = loop, .turn = PTHREAD_MUTEX_INITIALIZER, .stop_fd = stop_fd};

    cpu_set_t shares[2];
    share_processors(shares);
    int status = add_runner(urgent, name, &shares[0]);
    if (status != 0) {
        fail(error, "cannot start the thread %s: %s", name, strerror(status));
        urgent_join(urgent);
        return NULL;
    }
    if (CPU_COUNT(&shares[1]) > 0)
        add_runner(urgent, name, &shares[1]); /* the first can do without it */
    return urgent;
}

bool urgent_is_real_time(const struct urgent *urgent)
{
    return urgent->is_real_time;
}

void urgent_join(struct urgent *urgent)
{
    for (size_t i = 0; i < urgent->runner_count; i++)
        pthread_join(urgent->runners[i].id, NULL);
    close(urgent->stop_fd);
    free(urgent);
}
