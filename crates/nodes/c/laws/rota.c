/* Loops that are measured in the slots of a cycle: each by its own clock, or under one
 * dispatcher. */

/* At time 0 a controller plans from the known state, unless it has had a sample by then. */
static void rt_start_controller(rt_call *c) {
    if (c->now < 1) c->action->controller_at = c->now;
}

static void rt_rota_react(const rt_rota *t, rt_stateless *s, rt_call *c) {
    const int slot = rt_phase(c->now, t->waits_count);
    (void)s;
    if (c->event != RT_READING) return;
    if (t->waits[slot] == 0) rt_send_reading(c, t->channels[slot]);
    rt_start_controller(c);
    c->action->sensor_at = floor(c->now) + (1 + t->waits[(slot + 1) % t->waits_count]);
}

static void rt_rota_keeper_react(const rt_rota_keeper *t, rt_stateless *s, rt_call *c) {
    /* A late sample counts for the slot that was running as it came. */
    const rt_time time = c->event == RT_SAMPLE ? fmax(c->taken, ceil(c->now) - 1) : c->now;
    const int slots = t->waits_count;
    const rt_gaps gaps = {t->keeper.timing, t->waits, slots, rt_phase(time, slots), 0};
    (void)s;
    rt_keeper_control(&t->keeper, gaps, rt_keeper_kept(&t->keeper, c), c);
}

/* The slots from a place until a loop's turn. */
static int rt_dispatcher_wait(const rt_dispatcher *t, int cycle, int slot, int member) {
    return t->rounds[cycle].waits[member * t->rounds[cycle].penalties_count + slot];
}

static rt_gaps rt_dispatcher_gaps(const rt_dispatcher *t, int cycle, int slot, int member) {
    const int slots = t->rounds[cycle].penalties_count;
    const int *waits = t->rounds[cycle].waits + member * slots;
    return (rt_gaps){t->keepers[member].timing, waits, slots, slot, 0};
}

static rt_kept rt_dispatcher_kept(const rt_dispatcher *t, int member, const rt_call *c) {
    rt_call own = *c;
    own.reals += t->starts[2 * member];
    own.times += member;
    own.wholes += t->starts[2 * member + 1];
    return rt_keeper_kept(&t->keepers[member], &own);
}

/* The cost of a place but for the limits; infinite unless it keeps the deadlines. */
static rt_real rt_dispatcher_offer(const rt_dispatcher *t, int cycle, int slot,
                                   const int *deadlines, const rt_real *reals) {
    const bool alone = t->keepers_count == 1;
    rt_real cost = 0;
    for (int member = 0; member < t->keepers_count; member++) {
        const int wait = rt_dispatcher_wait(t, cycle, slot, member);
        if (rt_timing_due(t->keepers[member].timing, wait) > deadlines[member]) return RT_INFINITY;
        /* A loop with a channel to itself waits as long as it may. */
        cost += alone ? -(rt_real)wait : reals[t->starts[2 * member] + wait];
    }
    return alone ? cost : cost + t->rounds[cycle].penalties[slot];
}

/* Moves to the cheapest place at which every loop's turn comes by its deadline. The current one is
 * safe, and stays unless another is better. */
static void rt_dispatcher_choose(const rt_dispatcher *t, rt_round_place *at, const int *deadlines,
                                 rt_real *offers, const rt_call *c) {
    const rt_round_place current = *at;
    rt_real best = RT_INFINITY, *offer = offers;
    for (int cycle = 0; cycle < t->rounds_count; cycle++) {
        for (int slot = 0; slot < t->rounds[cycle].penalties_count; slot++) {
            *offer++ = rt_dispatcher_offer(t, cycle, slot, deadlines, c->reals);
        }
    }
    /* Limits only add to a cost, so most places need no programme. Each is tried at most once. */
    for (;;) {
        rt_round_place next = current;
        rt_real cost = best, *cheapest = NULL;
        offer = offers;
        for (int cycle = 0; cycle < t->rounds_count; cycle++) {
            for (int slot = 0; slot < t->rounds[cycle].penalties_count; slot++, offer++) {
                const bool stays = cycle == current.round && slot == current.slot;
                if (!(*offer < cost || (*offer == cost && *offer < best && stays))) continue;
                cost = *(cheapest = offer);
                next.round = cycle;
                next.slot = slot;
            }
        }
        if (!cheapest) return;
        *cheapest = RT_INFINITY;
        for (int i = 0; i < t->keepers_count && cost < best && t->keepers_count > 1; i++) {
            const int wait = rt_dispatcher_wait(t, next.round, next.slot, i);
            const rt_gaps gaps = rt_dispatcher_gaps(t, next.round, next.slot + wait, i);
            cost += rt_keeper_surcharge(&t->keepers[i], wait, gaps, rt_dispatcher_kept(t, i, c));
        }
        if (cost < best) {
            best = cost;
            *at = next;
        }
    }
}

static void rt_dispatcher_react(const rt_dispatcher *t, rt_round_place *at, rt_call *c) {
    const int count = t->keepers_count, own = c->member;
    const rt_time tick = floor(c->now), seen = at->seen;
    /* A loop is pending while its packet of this slot has yet to arrive. */
    int *pending = rt_take_wholes(c, count), *deadlines = rt_take_wholes(c, count);
    int channel = t->first_channel;
    rt_real *offers = c->reals;
    bool is_over = seen <= tick;
    for (int i = 0; t->online && i < t->rounds_count; i++) rt_take(c, t->rounds[i].penalties_count);
    if (seen == 0) at->slot = t->first_slot;
    if (c->event == RT_ACKNOWLEDGED && c->delivered) pending[own] = 0;
    if (c->event != RT_READING) {
        const rt_gaps gaps = rt_dispatcher_gaps(t, at->round, at->slot, own);
        rt_keeper_control(&t->keepers[own], gaps, rt_dispatcher_kept(t, own, c), c);
        return;
    }
    at->seen = tick + 1;
    for (int i = 0; t->repeats && i < count; i++) is_over = is_over && !pending[i];
    if (is_over && seen > 0) at->slot = (at->slot + 1) % t->rounds[at->round].penalties_count;
    if (is_over && seen > 0 && t->online && own == 0) {
        const rt_real *x = c->y;
        for (int i = 0; i < count; x += t->keepers[i++].start_count) {
            const rt_kept kept = rt_dispatcher_kept(t, i, c);
            deadlines[i] = rt_keeper_look_ahead(&t->keepers[i], x, c->now, kept);
        }
        rt_dispatcher_choose(t, at, deadlines, offers, c);
    }
    for (int i = 0; i < count; i++) {
        const bool has_turn = rt_dispatcher_wait(t, at->round, at->slot, i) == 0;
        if (is_over) pending[i] = has_turn;
        channel += has_turn && i < own;
    }
    if (pending[own]) rt_send_reading(c, channel);
    rt_start_controller(c);
    c->action->sensor_at = tick + 1;
}
