/* Transmissions at times fixed in advance. */

/* The tick that holds a time, within a horizon of a billion. */
static int rt_tick_of(rt_time time) {
    return (int)fmin(time, 1e9);
}

static void rt_scheduled_react(const rt_scheduled *t, rt_stateless *s, rt_call *c) {
    const int now = rt_tick_of(c->now);
    (void)s;
    if (c->event != RT_READING) return;
    rt_send_reading(c, -1);
    for (int i = 0, start = 0; i < t->runs_count; i += 2) {
        const int interval = t->runs[i], end = start + interval * t->runs[i + 1];
        if (now < end) {
            c->action->sensor_at = now + interval - (now - start) % interval;
            return;
        }
        start = end;
    }
}

static void rt_varying_react(const rt_varying *t, rt_estimated *estimated, rt_call *c) {
    const int n = t->states, m = t->inputs, last = t->transitions_count / (n * n) - 1;
    const rt_time next = floor(c->now) + 1;
    rt_real *estimate = rt_take(c, n), *u = rt_take(c, m);
    rt_time first;
    if (c->event == RT_MISSED) {
        c->action->sensor_at = next;
        return;
    }
    if (c->event == RT_SAMPLE) {
        rt_copy(estimate, c->y, n);
        estimated->tick = floor(c->taken);
    }
    /* One step, unless a late sample must be brought up to date. */
    first = fmax(estimated->tick, next - 10000);
    for (int step = 0; step < rt_ticks(next - first); step++) {
        int entry = rt_tick_of(first) + step - t->first_tick;
        entry = entry < 0 ? 0 : entry < last ? entry : last;
        rt_predict(t->gains + entry * n * m, t->transitions + entry * n * n, estimate, n, u, m,
                   c->reals);
    }
    estimated->tick = next;
    rt_apply(c, u, m);
    c->action->controller_at = next;
}

/* The place of a tick in an ascending list; negative if it has none. */
static int rt_place_of(const int *ticks, int count, int tick) {
    const int place = rt_count_below(ticks, count, tick);
    return place < count && ticks[place] == tick ? place : -1;
}

/* The first of some ticks after this one; negative if there is none. */
static rt_time rt_next_of(const int *ticks, int count, int now) {
    const int place = rt_count_below(ticks, count, now + 1);
    return place < count ? ticks[place] : -1;
}

static void rt_listed_react(const rt_listed *t, rt_stateless *s, rt_call *c) {
    const int now = rt_tick_of(c->now);
    (void)s;
    if (c->event != RT_READING) return;
    if (now == 0) c->action->controller_at = 0;
    if (rt_place_of(t->ticks, t->ticks_count, now) >= 0) rt_send_reading(c, -1);
    c->action->sensor_at = rt_next_of(t->ticks, t->ticks_count, now);
}

static void rt_recalling_react(const rt_recalling *t, rt_recalled *recalled, rt_call *c) {
    const int now = rt_tick_of(c->now), m = t->inputs, outputs = c->loops[c->member].readings;
    const int number = rt_count_below(t->firsts, t->firsts_count, now + 1) - 1,
              first = t->firsts[number];
    const rt_stretch *own = &t->stretches[number];
    rt_real *u = rt_take(c, m), *measured = rt_take(c, own->width);
    if (recalled->stretch != number) rt_fill(measured, 0, own->width);
    recalled->stretch = number;
    if (c->event == RT_SAMPLE) {
        const int place =
            rt_place_of(own->measure, own->measure_count, rt_tick_of(c->taken) - first);
        if (place >= 0) rt_copy(measured + place * outputs, c->y, outputs);
    }
    if (c->event == RT_TIMER) {
        const int place = rt_place_of(own->update, own->update_count, now - first);
        for (int i = 0, row = place * m; place >= 0 && i < m; i++, row++) {
            u[i] = own->offsets[row];
            if (own->width > 0) u[i] -= rt_dot(measured, own->k + row * own->width, own->width);
        }
        if (place >= 0) rt_send_input(c, u, m, -1);
        c->action->controller_at = rt_next_of(t->updates, t->updates_count, now);
    }
}
