/* Packets that compete by priority, and the controller that predicts while its packets lose. */

/* The memory of an estimate. The last inputs stand in a ring. */
typedef struct {
    const rt_estimating *t;
    rt_estimate *state;
    int n, m;
    rt_real *estimate, *inputs, *early, *scratch;
} rt_running;

static rt_running rt_running_of(const rt_estimating *t, rt_estimate *state, rt_call *c) {
    rt_running r = {.t = t, .state = state, .n = t->states, .m = t->k_count / t->states};
    r.estimate = rt_take(c, r.n);
    r.inputs = rt_take(c, t->remembered * r.m);
    r.early = rt_take(c, r.n);
    r.scratch = rt_take(c, 2 * r.n);
    return r;
}

static rt_real *rt_running_input(const rt_running *r, rt_time tick) {
    return r->inputs + rt_phase(tick, r->t->remembered) * r->m;
}

static void rt_running_advance(rt_running *r, const rt_real *u) {
    rt_multiply(r->t->a, r->estimate, r->n, r->scratch, r->n);
    rt_multiply_add(r->t->b, u, r->m, r->scratch, r->n);
    rt_copy(r->estimate, r->scratch, r->n);
}

/* Takes a sample in place of the estimate, moved on through the inputs of the ticks since. */
static void rt_running_correct(rt_running *r, const rt_real *x, rt_time taken) {
    const rt_time due = r->state->due;
    const int ticks = rt_ticks(due - floor(taken));
    if (r->t->is_late && floor(taken) == due) {
        r->state->has_early = true;
        rt_copy(r->early, x, r->n);
        return;
    }
    rt_copy(r->estimate, x, r->n);
    for (int age = ticks < r->t->remembered ? ticks : r->t->remembered; age > 0; age--) {
        rt_running_advance(r, rt_running_input(r, due - age));
    }
}

/* Moves on by a tick, and returns that tick's input. */
static const rt_real *rt_running_step(rt_running *r) {
    rt_real *u = rt_running_input(r, r->state->due);
    rt_feedback(r->t->k, r->estimate, r->n, u, r->m);
    if (r->state->has_early) rt_copy(r->estimate, r->early, r->n);
    rt_running_advance(r, u);
    r->state->has_early = false;
    r->state->due += 1;
    return u;
}

static void rt_estimating_react(const rt_estimating *t, rt_estimate *state, rt_call *c) {
    rt_running r = rt_running_of(t, state, c);
    if (!state->has_begun) c->action->controller_at = state->due = ceil(c->now);
    state->has_begun = true;
    if (c->event == RT_SAMPLE) rt_running_correct(&r, c->y, c->taken);
    if (c->event == RT_TIMER) {
        rt_apply(c, rt_running_step(&r), r.m);
        c->action->controller_at = state->due;
    }
}

static void rt_competing_react(const rt_competing *t, rt_estimate *state, rt_call *c) {
    rt_running copy = rt_running_of(&t->controller, state, c);
    const int n = copy.n;
    const bool mirrors = t->form_count > n * n;
    /* The samples whose fate is open stand in a ring. */
    rt_real *sent = c->reals + rt_phase(c->taken, t->controller.remembered + 1) * n;
    /* The controller's timer runs after all else in its instant. A long gap is not made up for. */
    state->due = fmax(state->due, floor(c->now) - 1000);
    while (mirrors && state->due < c->now) rt_running_step(&copy);
    if (c->event == RT_ACKNOWLEDGED && c->delivered && mirrors)
        rt_running_correct(&copy, sent, c->taken);
    if (c->event != RT_READING) return;
    for (int i = 0; i < n; i++) {
        copy.scratch[i] = sent[i] = c->y[i];
        copy.scratch[n + i] = c->y[i] - copy.estimate[i];
    }
    rt_send_reading(c, -1);
    c->action->priority = rt_quadratic(t->form, copy.scratch, mirrors ? 2 * n : n);
    c->action->sensor_at = floor(c->now) + 1;
}

/* The loops that stand before this one in the ring at a tick. */
static int rt_in_turn_ahead(const rt_in_turn *t, rt_time tick) {
    const int served = (int)((int64_t)rt_phase(tick, t->count) * t->channels % t->count);
    return (t->place + t->count - served) % t->count;
}

static void rt_in_turn_react(const rt_in_turn *t, rt_stateless *s, rt_call *c) {
    (void)s;
    if (c->event != RT_READING) return;
    if (rt_in_turn_ahead(t, c->now) < t->channels) rt_send_reading(c, -1);
    c->action->sensor_at = floor(c->now) + (1 + rt_in_turn_ahead(t, c->now + 1) / t->channels);
}
