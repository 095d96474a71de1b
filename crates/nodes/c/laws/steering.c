/* Steering from set to set by held inputs, each from a small linear programme. */

/* The holds from one sample, which share the rows of their limits. */
typedef struct {
    const rt_steering *plant;
    const rt_real *x;
    int start, written; /* The tick, and the steps whose limits have been written. */
    rt_solver solver;
    rt_real *cost, *pulled;
    rt_real *carried; /* For each limit on the state: its normal carried back, its weights, its
                         margin. */
    rt_real *normals,
        *bounds; /* Rows in the scaled input and the excess: the set aimed at, the limits. */
} rt_holding;

static rt_holding rt_holding_from(const rt_steering *t, int start, rt_call *c) {
    const int width = t->units_count + 1;
    rt_holding h = {.plant = t, .x = c->y, .start = start};
    h.solver = rt_solver_in(rt_take(c, rt_solver_len(width)), c->wholes, width);
    h.cost = rt_take(c, width);
    h.pulled = rt_take(c, 2 * t->states);
    h.carried = rt_take(c, t->end_rows * (t->states + width));
    h.bounds = rt_take(c, t->end_rows + t->rows);
    h.normals = rt_take(c, (t->end_rows + t->rows) * width);
    rt_fill(h.cost, 0, width);
    h.cost[width - 1] = 1;
    return h;
}

/* The plant so many ticks into a hold. */
static const rt_step *rt_holding_step(const rt_holding *h, int ticks) {
    const int last = h->plant->order_count - 1;
    return &h->plant->steps[h->plant->order[h->start + ticks < last ? h->start + ticks : last]];
}

/* Replaces a normal by its product with A, adds that with B to the weights, and returns the largest
 * product with the disturbance. */
static rt_real rt_step_pull(const rt_step *t, rt_real *normal, int n, rt_real *weights, int m,
                            rt_real *earlier) {
    rt_real sum = 0;
    rt_fill(earlier, 0, n);
    rt_add_combined(t->a, normal, n, earlier, n);
    rt_add_combined(t->b, normal, n, weights, m);
    for (int group = 0; group < t->pushes_count; group += t->corners * n) {
        rt_real worst = -RT_LARGEST;
        for (int i = 0; i < t->corners; i++)
            worst = rt_max(worst, rt_dot(normal, t->pushes + group + i * n, n));
        sum += worst;
    }
    rt_copy(normal, earlier, n);
    return sum;
}

/* Carries a normal back over some steps. Writes its weights on the input into a row, and returns
 * what the state and the worst disturbance add. */
static rt_real rt_holding_pull(rt_holding *h, int row, const rt_real *normal, int steps) {
    const int n = h->plant->states, m = h->plant->units_count;
    rt_real *weights = h->normals + row * (m + 1), reach = 0;
    rt_copy(h->pulled, normal, n);
    rt_fill(weights, 0, m);
    while (steps-- > 0)
        reach += rt_step_pull(rt_holding_step(h, steps), h->pulled, n, weights, m, h->pulled + n);
    return reach + rt_dot(h->pulled, h->x, n);
}

/* The same for a limit while the plant stays the same, which lets each step go on from the last. */
static rt_real rt_holding_carry(rt_holding *h, int row, int limit, const rt_real *normal,
                                int steps) {
    const int n = h->plant->states, m = h->plant->units_count;
    rt_real *now = h->carried + limit * (n + m + 1), *weights = now + n, push;
    if (steps == 1) {
        rt_copy(now, normal, n);
        rt_fill(weights, 0, m + 1);
    }
    push = rt_step_pull(rt_holding_step(h, 0), now, n, weights, m, h->pulled);
    weights[m] += push;
    rt_copy(h->normals + row * (m + 1), weights, m);
    return weights[m] + rt_dot(now, h->x, n);
}

/* Completes a row whose weights on the input are written, and scales it to size one. */
static void rt_holding_finish(rt_holding *h, int row, rt_real bound, rt_real on_excess) {
    const int m = h->plant->units_count;
    rt_real *own = h->normals + row * (m + 1), size, factor;
    for (int i = 0; i < m; i++) own[i] *= h->plant->units[i];
    own[m] = on_excess;
    size = rt_largest(own, m + 1);
    factor = size > RT_TOLERANCE(1e-150, 1e-18) ? 1 / size : 1;
    for (int i = 0; i <= m; i++) own[i] *= factor;
    h->bounds[row] = bound * factor;
}

/* The least t such that a held input keeps every limit and ends in normals x <= bounds + t,
 * whatever the disturbance. Infinite if the limits cannot be kept. */
static rt_real rt_holding_excess(rt_holding *h, int steps, const rt_set *end) {
    const int n = h->plant->states, m = h->plant->units_count;
    const int first = h->plant->end_rows - end->bounds_count;
    int row = h->plant->end_rows;
    bool steady = true;
    for (int j = 0; j < steps; j++) {
        const rt_step *step = rt_holding_step(h, j);
        const rt_set *limits[3] = {NULL, NULL, NULL};
        if (j == 0 || rt_holding_step(h, j - 1) != step) limits[0] = &step->u;
        if (j > 0) limits[1] = &step->x;
        if (rt_holding_step(h, j + 1) != step) limits[2] = &step->after;
        steady = steady && step == rt_holding_step(h, 0);
        for (int kind = 0; kind < 3; kind++) {
            const rt_set *set = limits[kind];
            for (int i = 0; set && i < set->bounds_count; i++, row++) {
                rt_real reach = 0;
                if (j < h->written) continue;
                if (kind == 0) {
                    rt_copy(h->normals + row * (m + 1), set->normals + i * m, m);
                } else if (steady && kind == 1) {
                    reach = rt_holding_carry(h, row, i, set->normals + i * n, j);
                } else {
                    reach = rt_holding_pull(h, row, set->normals + i * n, j + kind - 1);
                }
                rt_holding_finish(h, row, set->bounds[i] - reach, 0);
            }
        }
    }
    if (steps > h->written) h->written = steps;
    for (int i = 0; i < end->bounds_count; i++) {
        const rt_real reach = rt_holding_pull(h, first + i, end->normals + i * n, steps);
        rt_holding_finish(h, first + i, end->bounds[i] - reach, -1);
    }
    if (rt_solve_linear(&h->solver, h->cost, h->normals + first * (m + 1), h->bounds + first,
                        row - first) != RT_SOLVED) {
        return RT_INFINITY;
    }
    return h->solver.x[m];
}

/* Writes the input that attains the last excess. */
static void rt_holding_input(const rt_holding *h, rt_real *u) {
    for (int i = 0; i < h->plant->units_count; i++) u[i] = h->solver.x[i] * h->plant->units[i];
}

/* The most by which the state lies beyond a face of a set; zero if it lies within. */
static rt_real rt_set_excess(const rt_set *set, const rt_real *x, int n) {
    rt_real most = 0;
    for (int i = 0; i < set->bounds_count; i++)
        most = rt_max(most, rt_dot(set->normals + i * n, x, n) - set->bounds[i]);
    return most;
}

static void rt_rungs_react(const rt_rungs *t, rt_stateless *s, rt_call *c) {
    const int m = t->plant.units_count, top = t->scales_count - 1;
    rt_real *u = rt_take(c, m), size;
    rt_holding h = rt_holding_from(&t->plant, 0, c);
    int rung = 0, steps, planned;
    bool found = false;
    (void)s;
    if (!rt_is_polled(c)) return;
    size = rt_set_excess(&t->gauge, c->y, t->plant.states);
    if (size > t->scales[top] * RT_REAL(1 + 1e-6)) c->status |= RT_OUTSIDE;
    while (rung < top && t->scales[rung] * RT_TOLERANCE(1 + 1e-9, 1 + 1e-6) < size) rung++;
    planned = t->holds[rung];
    for (steps = rung > 0 ? t->stretch : 0; steps > planned; steps--) {
        if ((found = rt_holding_excess(&h, steps, &t->gauge) <= t->aims[rung])) break;
    }
    /* Where the limits cannot be kept for as long as planned, it does its best for one step. */
    if (!found) found = rt_holding_excess(&h, steps = planned, &t->gauge) < RT_INFINITY;
    if (!found) found = rt_holding_excess(&h, steps = 1, &t->gauge) < RT_INFINITY;
    rt_fill(u, 0, m);
    if (found) rt_holding_input(&h, u);
    rt_reply(c, u, m, c->taken + steps);
}

static void rt_tubular_react(const rt_tubular *t, rt_progress *progress, rt_call *c) {
    const int m = t->plant.units_count, horizon = t->order_count - 1, tick = rt_ticks(c->taken);
    const int start = tick < horizon ? tick : horizon - 1;
    rt_real *u = rt_take(c, m);
    rt_holding h = rt_holding_from(&t->plant, start, c);
    int safe = 0, beyond = (t->longest < horizon - start ? t->longest : horizon - start) + 1;
    if (!rt_is_polled(c)) return;
    if (progress->hold < t->planned_count && tick == progress->due) {
        const int steps = t->planned[progress->hold];
        rt_copy(u, t->inputs + progress->hold++ * m, m);
        progress->due = tick + steps;
        rt_reply(c, u, m, c->taken + steps);
        return;
    }
    if (tick > horizon ||
        rt_set_excess(&t->sets[t->order[tick]], c->y, t->plant.states) > RT_REAL(1e-6)) {
        c->status |= RT_OUTSIDE;
    }
    /* Every hold shorter than a safe one is safe, so doubling and halving find the longest. */
    while (safe + 1 < beyond) {
        const int steps = safe == 0                        ? 1
                          : 2 * safe < (safe + beyond) / 2 ? 2 * safe
                                                           : (safe + beyond) / 2;
        const rt_real excess = rt_holding_excess(&h, steps, &t->sets[t->order[start + steps]]);
        if (excess <= 0 || (steps == 1 && excess < RT_INFINITY)) {
            rt_holding_input(&h, u);
            safe = steps;
        } else {
            beyond = steps;
        }
    }
    rt_reply(c, u, m, c->taken + (safe > 0 ? safe : 1));
}
