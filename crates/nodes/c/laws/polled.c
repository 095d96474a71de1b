/* A self-triggered loop. */

static void rt_polled_react(const rt_polled *t, rt_stateless *s, rt_call *c) {
    (void)t, (void)s;
    if (c->event == RT_READING) rt_send_reading(c, -1);
}

static void rt_gain_react(const rt_gain *t, rt_stateless *s, rt_call *c) {
    (void)s;
    if (c->event != RT_SAMPLE) return;
    rt_feedback(t->k, c->y, t->k_count / t->inputs, c->reals, t->inputs);
    rt_send_input(c, c->reals, t->inputs, -1);
}

/* For a controller that polls: whether a sample has arrived. After a missed one it asks again a
 * tick later. */
static bool rt_is_polled(rt_call *c) {
    if (c->event == RT_MISSED) c->action->sensor_at = c->taken + 1;
    return c->event == RT_SAMPLE;
}

/* Answers a polled sample with an input or a plan, and asks for the next at this time. */
static void rt_reply(rt_call *c, const rt_real *plan, int count, rt_time next) {
    rt_send_input(c, plan, count, -1);
    c->action->sensor_at = next;
}
