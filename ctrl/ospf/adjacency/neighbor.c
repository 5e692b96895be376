/* A neighbour's life, and its state machine (RFC 2328 section 10.3). */
#include "ospf/adjacency/adjacency.h"

static const char *const state_names[] = {
    [NEIGHBOR_DOWN] = "down",         [NEIGHBOR_INIT] = "init",
    [NEIGHBOR_TWO_WAY] = "2-way",     [NEIGHBOR_EXSTART] = "exstart",
    [NEIGHBOR_EXCHANGE] = "exchange", [NEIGHBOR_LOADING] = "loading",
    [NEIGHBOR_FULL] = "full",
};

/* Section 10.4. */
static bool wants_adjacency(const struct neighbor *neighbor)
{
    const struct iface *iface = neighbor->iface;
    uint32_t name = neighbor_lan_id(neighbor);
    return !iface_has_dr(iface) || iface->state >= IFACE_BACKUP ||
           (iface->state == IFACE_DR_OTHER && (name == iface->dr || name == iface->backup_dr));
}

static bool shuns_adjacency(const struct neighbor *neighbor)
{
    return !wants_adjacency(neighbor);
}

static bool has_requests(const struct neighbor *neighbor)
{
    return neighbor->requests.by_key.count > 0;
}

/* The first row that fits is taken. */
static const struct transition {
    enum neighbor_event event;
    enum neighbor_state from_lowest, from_highest;
    bool (*only_if)(const struct neighbor *neighbor);
    enum neighbor_state to;
    const char *setback; /* its cause, if it is one */
} transitions[] = {
    {EVENT_HELLO_RECEIVED, NEIGHBOR_DOWN, NEIGHBOR_DOWN, NULL, NEIGHBOR_INIT},
    {EVENT_TWO_WAY_RECEIVED, NEIGHBOR_INIT, NEIGHBOR_INIT, wants_adjacency, NEIGHBOR_EXSTART},
    {EVENT_TWO_WAY_RECEIVED, NEIGHBOR_INIT, NEIGHBOR_INIT, NULL, NEIGHBOR_TWO_WAY},
    {EVENT_ONE_WAY_RECEIVED, NEIGHBOR_TWO_WAY, NEIGHBOR_FULL, NULL, NEIGHBOR_INIT,
     "its hellos no longer list this router"},
    {EVENT_ADJACENCY_OK, NEIGHBOR_TWO_WAY, NEIGHBOR_TWO_WAY, wants_adjacency, NEIGHBOR_EXSTART},
    {EVENT_ADJACENCY_OK, NEIGHBOR_EXSTART, NEIGHBOR_FULL, shuns_adjacency, NEIGHBOR_TWO_WAY},
    {EVENT_NEGOTIATION_DONE, NEIGHBOR_EXSTART, NEIGHBOR_EXSTART, NULL, NEIGHBOR_EXCHANGE},
    {EVENT_EXCHANGE_DONE, NEIGHBOR_EXCHANGE, NEIGHBOR_EXCHANGE, has_requests, NEIGHBOR_LOADING},
    {EVENT_EXCHANGE_DONE, NEIGHBOR_EXCHANGE, NEIGHBOR_EXCHANGE, NULL, NEIGHBOR_FULL},
    {EVENT_LOADING_DONE, NEIGHBOR_LOADING, NEIGHBOR_LOADING, NULL, NEIGHBOR_FULL},
    {EVENT_EXCHANGE_FAILED, NEIGHBOR_EXCHANGE, NEIGHBOR_FULL, NULL, NEIGHBOR_EXSTART,
     "the database exchange began again"},
};

struct neighbor_info ospf_neighbor_info(const struct neighbor *neighbor)
{
    const struct iface *iface = neighbor->iface;
    uint32_t id = neighbor_lan_id(neighbor);
    const char *role = id == iface->dr ? "dr" : id == iface->backup_dr ? "backup" : "other";
    bool is_helped = neighbor_is_helped(neighbor);
    enum neighbor_state goal = wants_adjacency(neighbor) ? NEIGHBOR_FULL : NEIGHBOR_TWO_WAY;
    return (struct neighbor_info){
        .protocol = iface->ospf->version->protocol,
        .ifindex = iface->link.ifindex,
        .address = neighbor->address,
        .borrowed = iface->binding.unnumbered ? iface->binding.address : (struct ip_addr){0},
        .router_id = neighbor->router_id,
        .state = state_names[neighbor->state],
        .role = iface_has_dr(iface) ? role : NULL,
        .problem = neighbor->problem,
        .point_to_point = iface->network == OSPF_NETWORK_POINT_TO_POINT,
        .two_way = neighbor->state >= NEIGHBOR_TWO_WAY,
        .settled = neighbor->state == goal && iface->state != IFACE_WAITING,
        .restarting = is_helped,
        .is_back = neighbor->is_back,
        .since = neighbor->since,
        .expires = is_helped ? neighbor->helper_timer.deadline : neighbor->dead_timer.deadline,
    };
}

void ospf_report_neighbor(const struct ospf *ospf, const struct neighbor_info *info)
{
    if (!ospf->is_being_freed && ospf->host->neighbor_changed)
        ospf->host->neighbor_changed(ospf->host->context, info);
}

void ospf_report_change(const struct neighbor *neighbor)
{
    struct neighbor_info info = ospf_neighbor_info(neighbor);
    ospf_report_neighbor(neighbor->iface->ospf, &info);
}

bool ospf_replace_problem(char **held, const char *problem)
{
    if (*held && problem ? strcmp(*held, problem) == 0 : *held == problem)
        return false;
    free(*held);
    *held = problem ? xstrdup(problem) : NULL;
    return true;
}

void ospf_warn_of_problem(const struct iface *iface, const struct neighbor_info *info,
                          struct log_limit *limit)
{
    if (info->problem && log_limit_allows(limit, ospf_now(iface->ospf)))
        log_warning("%s: %s: router %s at %s: %s", ospf_name(iface->ospf), iface->link.name,
                    quad_text(info->router_id).s, ip_text(&info->address).s, info->problem);
}

void ospf_set_problem(struct neighbor *neighbor, const char *problem)
{
    if (!ospf_replace_problem(&neighbor->problem, problem))
        return;
    struct neighbor_info info = ospf_neighbor_info(neighbor);
    ospf_warn_of_problem(neighbor->iface, &info, &neighbor->problem_warning);
    ospf_report_neighbor(neighbor->iface->ospf, &info);
}

/* After it has helped us, FRR 8.4's OSPFv3 names a DR on any kind of link. */
static bool takes_link_for_lan(const struct neighbor *neighbor)
{
    const struct area *area = neighbor->iface->area;
    if (neighbor->hello.dr == 0 || area->ospf->restart.phase == RESTART_LEARNING)
        return false;
    const struct topology *topology = &area->topology;
    const struct vertex *far =
        ospf_find_vertex(area, &(struct vertex_id){.router = neighbor->router_id});
    if (far)
        VEC_FOR_EACH (edge, &topology->graph.nodes.items[far->index].edges)
            if (edge->to == topology->root->index && edge->label == neighbor->hello.interface)
                return false;
    return true;
}

void ospf_review_problem(struct neighbor *neighbor)
{
    const struct iface *iface = neighbor->iface;
    struct error error;
    const char *problem = NULL;
    if (neighbor->state != NEIGHBOR_FULL && neighbor->mtu != 0 &&
        neighbor->mtu != iface_mtu(iface) && !iface->params.ignore_mtu) {
        fail(&error, "the MTU is %u there and %u here", neighbor->mtu, iface_mtu(iface));
        problem = error.text;
    } else if (iface_has_dr(iface) && neighbor->elects_no_dr) {
        problem = "the network is point-to-point there and broadcast here";
    } else if (!iface_has_dr(iface) && takes_link_for_lan(neighbor)) {
        problem = "the network is broadcast there and point-to-point here";
    }
    ospf_set_problem(neighbor, problem);
}

static bool is_exchanging(enum neighbor_state state)
{
    return state == NEIGHBOR_EXCHANGE || state == NEIGHBOR_LOADING;
}

static void enter_state(struct neighbor *neighbor, enum neighbor_state state, const char *cause)
{
    struct ospf *ospf = neighbor->iface->ospf;
    enum neighbor_state before = neighbor->state;
    neighbor->state = state;
    neighbor->since = ospf_now(ospf);
    ospf->exchanging_count += is_exchanging(state) - is_exchanging(before);
    if (is_exchanging(before) && ospf->exchanging_count == 0)
        timer_start(&ospf->database.removal_timer, 0);

    if (state <= NEIGHBOR_EXSTART && before >= NEIGHBOR_EXSTART) {
        ospf_stop_exchange(neighbor);
        ospf_stop_requests(neighbor);
        ospf_stop_retransmission(neighbor);
        neighbor->missed_lsas = false;
    }
    if ((before >= NEIGHBOR_TWO_WAY) != (state >= NEIGHBOR_TWO_WAY))
        ospf_schedule_election(neighbor->iface, false);
    if (before == NEIGHBOR_FULL || state == NEIGHBOR_FULL)
        ospf_schedule_router_lsas(ospf);
    struct neighbor_info info = ospf_neighbor_info(neighbor);
    info.cause = cause;
    ospf_report_neighbor(ospf, &info);
    if (state == NEIGHBOR_FULL)
        ospf_review_problem(neighbor);

    if (state == NEIGHBOR_EXSTART)
        ospf_start_exchange(neighbor);
    else if (state == NEIGHBOR_EXCHANGE)
        ospf_list_database(neighbor);
}

void ospf_neighbor_event(struct neighbor *neighbor, enum neighbor_event event)
{
    for (const struct transition *row = transitions; row < transitions + ARRAY_SIZE(transitions);
         row++) {
        if (row->event == event && neighbor->state >= row->from_lowest &&
            neighbor->state <= row->from_highest && (!row->only_if || row->only_if(neighbor))) {
            neighbor->iface->ospf->counters[COUNT_EXCHANGE_RESTARTS] +=
                event == EVENT_EXCHANGE_FAILED;
            enter_state(neighbor, row->to, row->setback);
            return;
        }
    }
}

/* The event InactivityTimer. */
static void on_inactivity(void *neighbor)
{
    if (!neighbor_is_helped(neighbor))
        ospf_kill_neighbor(neighbor, "the dead timer ran out");
}

void ospf_keep_neighbor(struct neighbor *neighbor)
{
    timer_start(&neighbor->dead_timer, neighbor->iface->params.dead * SEC);
}

struct neighbor *ospf_new_neighbor(struct iface *iface, uint32_t router_id,
                                   const struct ip_addr *address)
{
    struct timer_queue *timers = iface->ospf->host->timers;
    struct neighbor *neighbor = NEW(struct neighbor);
    *neighbor = (struct neighbor){.iface = iface, .router_id = router_id, .address = *address};
    list_init(&neighbor->requests.queue);
    for (size_t i = 0; i < ARRAY_SIZE(neighbor->unacked); i++)
        list_init(&neighbor->unacked[i]);
    timer_init(&neighbor->dead_timer, timers, on_inactivity, neighbor);
    timer_init(&neighbor->exchange.timer, timers, ospf_on_exchange_timer, neighbor);
    timer_init(&neighbor->requests.timer, timers, ospf_continue_loading, neighbor);
    timer_init(&neighbor->retransmit_timer, timers, ospf_retransmit, neighbor);
    timer_init(&neighbor->helper_timer, timers, ospf_on_helper_timer, neighbor);
    VEC_PUSH(&iface->neighbors, neighbor);
    return neighbor;
}

void ospf_kill_neighbor(struct neighbor *neighbor, const char *cause)
{
    struct iface *iface = neighbor->iface;
    ospf_stop_helping(neighbor, "it is gone");
    enter_state(neighbor, NEIGHBOR_DOWN, cause);
    timer_stop(&neighbor->dead_timer);
    for (size_t i = iface->neighbors.count; i-- > 0;)
        if (iface->neighbors.items[i] == neighbor)
            VEC_REMOVE(&iface->neighbors, i);
    free(neighbor->problem);
    free(neighbor);
}
