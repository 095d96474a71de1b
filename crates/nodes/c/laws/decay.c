/* The time for which a held input keeps a Lyapunov function falling. */

/* The rule must hold by this fraction, which covers rounding. */
#define RT_DECAY_MARGIN RT_TOLERANCE(1e-12, 1e-6)

/* One instant of the predicted motion. With the velocity v and p = 2Pv + x, the rule is x'p <= 0.
 */
typedef struct {
    rt_real *x, *v, *p;
    rt_real gap, size_x, size_p;
} rt_point;

static void rt_point_complete(rt_point *at, const rt_real *twice_p, int n) {
    rt_copy(at->p, at->x, n);
    rt_multiply_add(twice_p, at->v, n, at->p, n);
    at->gap = rt_dot(at->x, at->p, n);
    at->size_x = rt_sqrt(rt_dot(at->x, at->x, n));
    at->size_p = rt_sqrt(rt_dot(at->p, at->p, n));
}

/* Writes the point one step on, and returns whether the rule holds all the way there. */
static bool rt_point_step(const rt_point *here, const rt_real *rung, const rt_real *twice_p,
                          rt_real margin, rt_point *next, int n) {
    rt_real first, last, bend_x, bend_p, size_x, size_p, middle;
    rt_copy(next->x, here->x, n);
    rt_multiply_add(rung, here->v, n, next->x, n);
    rt_copy(next->v, here->v, n);
    rt_multiply_add(rung + n * n, here->v, n, next->v, n);
    rt_point_complete(next, twice_p, n);
    first = here->gap + margin;
    last = next->gap + margin;
    if (!(first < 0 && last < 0)) return false;
    bend_x = rt_sqrt(rt_quadratic(rung + 2 * n * n, here->v, n));
    bend_p = rt_sqrt(rt_quadratic(rung + 3 * n * n, here->v, n));
    size_x = rt_max(here->size_x, next->size_x);
    size_p = rt_max(here->size_p, next->size_p);
    /* The gap lies below the parabola with the Bernstein coefficients first, middle, last. */
    middle = (rt_dot(here->x, next->p, n) + rt_dot(next->x, here->p, n)) / 2 +
             2 * (bend_x * size_p + bend_p * size_x + bend_x * bend_p);
    return middle + margin < rt_sqrt(first * last);
}

/* Walks along the exact motion, and takes a step only if a bound proves the rule throughout it. */
static rt_real rt_decay_walk(const rt_decay *t, const rt_real *sample, int n, rt_real *scratch) {
    const rt_real *twice_p = t->frame + 2 * n * n;
    const int top = t->rungs_count / (4 * n * n) - 1;
    rt_point here = {.x = scratch, .v = scratch + n, .p = scratch + 2 * n};
    rt_point next = {.x = scratch + 3 * n, .v = scratch + 4 * n, .p = scratch + 5 * n};
    rt_real margin, step = t->finest, time = 0;
    int rung = 0;
    bool climbing = true;
    if (!rt_normalise(sample, next.x, n)) return t->longest;
    rt_multiply(t->frame, next.x, n, here.x, n);
    rt_multiply(t->frame + n * n, here.x, n, here.v, n);
    rt_point_complete(&here, twice_p, n);
    margin = RT_DECAY_MARGIN * here.size_x * here.size_p;
    for (; rung < top && step < t->shortest; rung++) step *= 2;
    for (int trial = 0; trial < 400; trial++) {
        if (rt_point_step(&here, t->rungs + rung * 4 * n * n, twice_p, margin, &next, n)) {
            const rt_point passed = here;
            here = next;
            next = passed;
            time += step;
            if (time >= t->longest) return t->longest;
            if (climbing && rung < top) rung++, step *= 2;
            climbing = true;
        } else if (rung == 0 || step < RT_REAL(1e-5) * time) {
            break;
        } else {
            rung--, step /= 2, climbing = false;
        }
    }
    return rt_max(time, t->shortest);
}

/* How far a mode has moved at a time, as a multiple s of its first velocity. */
static rt_real rt_mode_travel(rt_real pole, rt_real time) {
    return rt_abs(pole * time) < RT_EPSILON ? time : RT_MATH(expm1)(pole * time) / pole;
}

/* The first time at which a mode's term a s^2 + b s passes its allowance. */
static rt_real rt_mode_crossing(rt_real pole, rt_real a, rt_real b, rt_real allowance) {
    const rt_real discriminant = b * b + 4 * a * allowance;
    rt_real root, s;
    if (allowance < 0 || !isfinite(discriminant)) return 0;
    if (discriminant < 0 || (a <= 0 && b <= 0)) return RT_INFINITY;
    root = rt_sqrt(discriminant);
    s = b > 0 ? 2 * allowance / (b + root) : (root - b) / (2 * a);
    if (pole * s <= -1) return RT_INFINITY;
    return rt_abs(pole * s) >= RT_EPSILON ? RT_MATH(log1p)(pole * s) / pole : s;
}

static rt_real rt_modes_surplus(const rt_real *excess, const rt_real *spare, int n, rt_real level) {
    rt_real sum = 0;
    for (int i = 0; i < n; i++) sum += rt_min(level - excess[i], spare[i]);
    return sum;
}

/* A time, at most `longest`, up to which the terms sum to no more than `room`. Each round moves
 * allowance to where it is short, and every round's time is safe. */
static rt_real rt_modes_split(const rt_decay *t, const rt_real *a, const rt_real *b, int n,
                              rt_real room, rt_real longest, rt_real *allowances) {
    rt_real *excess = allowances + n, *spare = excess + n, best = 0;
    rt_fill(allowances, room / (rt_real)n, n);
    for (int pass = 0; pass <= t->rounds; pass++) {
        rt_real time = longest, low = RT_INFINITY, high = -RT_INFINITY, returned;
        for (int i = 0; i < n; i++) {
            time = rt_min(time, rt_mode_crossing(t->modal[i], a[i], b[i], allowances[i]));
        }
        best = rt_max(best, time);
        if (time >= longest || pass == t->rounds) break;
        for (int i = 0; i < n; i++) {
            const rt_real s = rt_mode_travel(t->modal[i], time), last = (a[i] * s + b[i]) * s;
            const bool has_turned = b[i] > 0 && 2 * a[i] * s + b[i] < 0;
            const rt_real peak = has_turned ? -b[i] * b[i] / (4 * a[i]) : rt_max(last, 0);
            excess[i] = last - allowances[i];
            spare[i] = allowances[i] - peak - RT_DECAY_MARGIN * room;
            low = rt_min(low, excess[i]);
            high = rt_max(high, excess[i]);
        }
        if (!(rt_modes_surplus(excess, spare, n, high) > 0)) break;
        for (int i = 0; i < t->halvings; i++) {
            const rt_real middle = (low + high) / 2;
            *(rt_modes_surplus(excess, spare, n, middle) >= 0 ? &high : &low) = middle;
        }
        returned = rt_modes_surplus(excess, spare, n, high) / (rt_real)n;
        for (int i = 0; i < n; i++) allowances[i] += returned - rt_min(high - excess[i], spare[i]);
    }
    return best;
}

/* A safe time, in closed form, for a rule that splits into one term per real mode. */
static rt_real rt_decay_by_modes(const rt_decay *t, const rt_real *sample, int n, rt_real *a) {
    const rt_real *matrices = t->modal + 2 * n;
    rt_real *b = a + n, *x = b + n, room, time = 0;
    if (!rt_normalise(sample, a, n)) return t->longest;
    rt_multiply(matrices, a, n, x, n);
    for (int i = 0; i < n; i++) {
        const rt_real velocity = rt_dot(x, matrices + (n + i) * n, n);
        a[i] = t->modal[n + i] * velocity * velocity;
        b[i] = rt_dot(x, matrices + (2 * n + i) * n, n) * velocity;
    }
    room = -rt_quadratic(matrices + 3 * n * n, x, n) * (1 - RT_DECAY_MARGIN);
    for (int split = 0; split < t->splits && room > 0; split++) {
        const rt_real left = t->longest - time, further = rt_modes_split(t, a, b, n, room, left, x);
        rt_real added = 0;
        if (further >= left) return t->longest;
        for (int i = 0; i < n; i++) {
            const rt_real s = rt_mode_travel(t->modal[i], further), growth = 1 + t->modal[i] * s;
            added += (a[i] * s + b[i]) * s;
            b[i] = (2 * a[i] * s + b[i]) * growth;
            a[i] = a[i] * growth * growth;
        }
        time += further;
        room -= added;
    }
    return rt_max(time, t->shortest);
}

/* Keeps the call's sample and sends its input. Returns its wait in ticks. */
static rt_time rt_decay_decide(const rt_decay_poll *t, rt_call *c) {
    const int n = t->states, m = t->k_count / n;
    rt_real *sample = rt_take(c, n), *u = rt_take(c, m), wait = t->rule.shortest;
    rt_copy(sample, c->y, n);
    rt_feedback(t->k, sample, n, u, m);
    rt_send_input(c, u, m, -1);
    if (t->rule.modal_count > 0) {
        wait = rt_decay_by_modes(&t->rule, sample, n, c->reals);
    } else if (t->rule.rungs_count > 0) {
        wait = rt_decay_walk(&t->rule, sample, n, c->reals);
    }
    return (rt_time)wait / t->tick;
}

static void rt_decay_poll_react(const rt_decay_poll *t, rt_stateless *s, rt_call *c) {
    (void)s;
    if (rt_is_polled(c)) c->action->sensor_at = c->taken + rt_decay_decide(t, c);
}

static rt_real rt_decay_watch_guard(const rt_decay_watch *t, const rt_vigil *vigil,
                                    const rt_real *sample, const rt_real *x) {
    const int n = t->law.states;
    rt_real gap = 0;
    (void)vigil;
    for (int i = 0; i < 2 * n; i++) {
        const rt_real *row = t->form + 2 * n * i;
        gap += (i < n ? x[i] : sample[i - n]) * (rt_dot(x, row, n) + rt_dot(sample, row + n, n));
    }
    /* A loop at rest has nothing to send. */
    return gap - RT_SMALLEST;
}

static void rt_decay_watch_react(const rt_decay_watch *t, rt_vigil *vigil, rt_call *c) {
    if (c->event == RT_ACKNOWLEDGED && !c->delivered)
        vigil->deadline = fmin(vigil->deadline, vigil->sent + 1);
    if (c->event != RT_READING) return;
    if (vigil->is_resting && c->now < vigil->deadline &&
        rt_decay_watch_guard(t, vigil, c->reals, c->y) < 0) {
        vigil->is_resting = false;
        c->action->watch_step = (vigil->deadline - vigil->sent) / 32;
        c->action->sensor_at = vigil->deadline;
        return;
    }
    vigil->sent = c->now;
    vigil->deadline = c->now + rt_decay_decide(&t->law, c);
    vigil->is_resting = true;
    c->action->sensor_at = c->now + (rt_time)t->law.rule.shortest / t->law.tick;
}
