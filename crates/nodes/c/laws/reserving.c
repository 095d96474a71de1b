/* Self-triggered loops that share channels by reserving their slots. The counts hold how many loops
 * have reserved each slot of the cycle, and the times each loop's next slot. */

/* Takes or gives back a channel in a slot and in every period-th after it. */
static void rt_calendar_change(const rt_reserving *t, int member, bool takes, rt_call *c) {
    const int period = t->loops[member].period;
    for (int i = rt_phase(c->times[member], period); i < t->cycle; i += period) {
        c->counts[i] = takes ? c->counts[i] + 1 : c->counts[i] - 1;
    }
}

static bool rt_calendar_is_free(const rt_reserving *t, int slot, int period, const rt_call *c) {
    for (int i = slot % period; i < t->cycle; i += period) {
        if (c->counts[i] >= t->channels) return false;
    }
    return true;
}

/* The entry of the cheapest wait, of equally good ones the longest; negative if none is free. */
static int rt_cheapest_wait(const rt_reserving *t, const rt_real *products, bool must_be_free,
                            const rt_call *c) {
    const rt_waits *own = &t->loops[c->member];
    const int phase = rt_phase(c->taken, own->period);
    rt_real least = 0;
    int best = -1;
    for (int entry = own->waits_count - 1; entry >= 0; entry--) {
        const rt_real value = own->prices[entry] + rt_hold_form(&own->holds, entry, products);
        if (best >= 0 && !(value < least)) continue;
        if (must_be_free && !rt_calendar_is_free(t, phase + own->waits[entry], own->period, c))
            continue;
        best = entry;
        least = value;
    }
    return best;
}

static void rt_reserving_react(const rt_reserving *t, rt_opened *opened, rt_call *c) {
    const rt_waits *own = &t->loops[c->member];
    const rt_time next = floor(c->now) + 1;
    rt_time *slot = &c->times[c->member];
    for (int i = 0; !opened->is_open && i < t->loops_count; i++) {
        c->times[i] = i < t->starts_count ? t->starts[i] : -1;
        if (i < t->starts_count) rt_calendar_change(t, i, true, c);
    }
    opened->is_open = true;
    if (c->event == RT_SAMPLE) {
        rt_real *u = rt_take(c, own->holds.inputs);
        int entry;
        if (*slot >= 0) rt_calendar_change(t, c->member, false, c);
        rt_monomials(c->y, own->holds.states, c->reals);
        entry = rt_cheapest_wait(t, c->reals, true, c);
        /* Only a sample out of its slot, after a loss or a delay, can find nothing free. */
        if (entry < 0) entry = rt_cheapest_wait(t, c->reals, false, c);
        rt_hold_input(&own->holds, entry, c->y, u);
        rt_send_input(c, u, own->holds.inputs, -1);
        *slot = floor(c->taken) + own->waits[entry];
        rt_calendar_change(t, c->member, true, c);
    }
    /* After a missed sample, the loop's next reserved slot is sure to be free. */
    c->action->sensor_at = fmax(*slot, next);
    if (*slot >= 0 && *slot < next && t->channels > 0) {
        c->action->sensor_at = *slot + ceil((next - *slot) / own->period) * own->period;
    }
}
