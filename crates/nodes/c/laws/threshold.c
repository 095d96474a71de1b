/* A sensor that sends when the state has moved too far from the last one sent. */

/* The square of the error less that of its threshold. */
static rt_real rt_distance_excess(const rt_distance *t, const rt_real *x, const rt_real *sent) {
    rt_real error = 0;
    for (int i = 0; i < t->states; i++) error += (x[i] - sent[i]) * (x[i] - sent[i]);
    return error - rt_max(t->sigma * t->sigma * rt_dot(x, x, t->states), t->floor * t->floor);
}

static void rt_distance_react(const rt_distance *t, rt_last_sent *last, rt_call *c) {
    bool sends;
    if (c->event == RT_ACKNOWLEDGED && !c->delivered) last->is_known = false;
    if (c->event != RT_READING) return;
    sends = !last->is_known || last->is_watching || rt_distance_excess(t, c->y, c->reals) > 0;
    last->is_known = true;
    last->is_watching = t->continuous && !sends;
    if (sends) {
        rt_copy(c->reals, c->y, t->states);
        rt_send_reading(c, -1);
    }
    if (last->is_watching) {
        c->action->watch_step = t->step;
    } else {
        c->action->sensor_at = c->now + t->pause;
    }
}

static rt_real rt_distance_guard(const rt_distance *t, const rt_last_sent *last,
                                 const rt_real *sent, const rt_real *x) {
    /* A state at rest in the origin is on the threshold, but not beyond it. */
    return last->is_known ? rt_distance_excess(t, x, sent) - RT_SMALLEST : RT_INFINITY;
}
