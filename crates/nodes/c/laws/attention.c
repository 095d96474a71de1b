/* Minimum attention control: the input and the longest hold, chosen together. */

/* The rows on the input that belong to so many levels. */
static int rt_attention_rows(const rt_attention *t, int levels) {
    return 2 * (t->k_count + levels * t->p_count) / t->states;
}

/* Writes the bounds on a level's rows, and returns the room that they leave for rounding. */
static rt_real rt_attention_fill(const rt_attention *t, int level, const rt_real *x, rt_real value,
                                 rt_real *bounds) {
    const int n = t->states;
    const rt_real target = t->decays[level] * value;
    rt_real room = RT_TOLERANCE(1e-10, 1e-5) * target;
    bounds += rt_attention_rows(t, level);
    for (int i = 0; i < n; i++) room += t->roundings[level * n + i] * rt_abs(x[i]);
    for (int i = 0; i < t->p_count / n; i++) {
        const rt_real drift = rt_dot(t->free + level * t->p_count + i * n, x, n);
        bounds[2 * i] = target - room - drift;
        bounds[2 * i + 1] = target - room + drift;
    }
    return room;
}

/* By substitution. Half of the room that the solver was told to leave may be used. */
static bool rt_attention_passes(const rt_attention *t, int level, const rt_real *u,
                                const rt_real *bounds, rt_real room) {
    const int m = t->k_count / t->states;
    for (int row = rt_attention_rows(t, level); row < rt_attention_rows(t, level + 1); row++) {
        if (!(rt_dot(u, t->normals + row * m, m) <= bounds[row] + room / 2)) return false;
    }
    return true;
}

static void rt_attention_take(const rt_attention *t, const rt_solver *s, rt_real *u) {
    for (int i = 0; i < s->n; i++) u[i] = rt_min(rt_max(s->x[i], -t->input_bound), t->input_bound);
}

/* Writes an input for a state of unit size, and returns the number of levels that it passes. */
static int rt_attention_search(const rt_attention *t, const rt_real *x, rt_real *u, rt_call *c) {
    const int n = t->states, m = t->k_count / n, count = t->decays_count;
    rt_real *linear = rt_take(c, m), *rooms = rt_take(c, count),
            *bounds = rt_take(c, t->normals_count / m);
    rt_solver s = rt_solver_in(rt_take(c, rt_solver_len(m)), c->wholes, m);
    rt_real value = 0;
    int passed = 0, level = 0;
    for (int i = 0; i < t->p_count / n; i++)
        value = rt_max(rt_abs(rt_dot(t->p + i * n, x, n)), value);
    if (t->keeps_gain) {
        rt_feedback(t->k, x, n, u, m);
        for (passed = t->assured; passed < count; passed++) {
            const rt_real room = rt_attention_fill(t, passed, x, value, bounds);
            if (!rt_attention_passes(t, passed, u, bounds, room)) break;
        }
        return passed;
    }
    /* The programmes are nested, so one run of the solver serves them all. */
    rt_solver_start(&s);
    rt_fill(bounds, t->input_bound, 2 * m);
    for (; passed < count; passed++) {
        rooms[passed] = rt_attention_fill(t, passed, x, value, bounds);
        if (rt_solve(&s, t->normals, bounds, rt_attention_rows(t, passed + 1)) != RT_SOLVED) break;
        rt_attention_take(t, &s, u);
    }
    if (t->crosses_count > 0 && passed > 0) {
        const rt_real *factor = t->inverse_factors + (passed - 1) * m * m;
        const int rows = rt_attention_rows(t, passed);
        rt_multiply(t->crosses + (passed - 1) * m * n, x, n, linear, m);
        if (rt_solve_quadratic(&s, factor, linear, t->normals, bounds, rows, c->reals) ==
            RT_SOLVED) {
            rt_attention_take(t, &s, u);
        }
    }
    while (level < passed && rt_attention_passes(t, level, u, bounds, rooms[level])) level++;
    return level;
}

static void rt_attention_react(const rt_attention *t, rt_stateless *s, rt_call *c) {
    const int n = t->states, m = t->k_count / n;
    rt_real *u = rt_take(c, m), *unit = rt_take(c, n), size;
    int passed = t->decays_count;
    (void)s;
    if (!rt_is_polled(c)) return;
    size = rt_largest(c->y, n);
    if (size > 0) {
        /* The law is homogeneous, so it works on a state of unit size. */
        for (int i = 0; i < n; i++) unit[i] = c->y[i] / size;
        passed = rt_attention_search(t, unit, u, c);
    }
    for (int i = 0; i < m; i++) u[i] = size > 0 ? u[i] * size : 0;
    if (passed < t->assured) {
        rt_feedback(t->k, c->y, n, u, m);
        passed = t->assured;
    }
    rt_reply(c, u, m, c->taken + rt_snap(t->holds[passed - 1] / t->tick));
}
