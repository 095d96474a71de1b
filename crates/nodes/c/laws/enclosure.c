/* Self-triggered sampling of an uncertain plant, by boxes around its future states. */

static rt_real rt_absolute_dot(const rt_real *a, const rt_real *b, int n) {
    rt_real sum = 0;
    for (int i = 0; i < n; i++) sum += rt_abs(a[i] * b[i]);
    return sum;
}

/* The first corner of a row. */
static int rt_first_corner(const rt_enclosing *t, int row) {
    return row > 0 ? t->ends[row - 1] : 0;
}

/* The longest wait that an input admits; zero if none. Inside the target every box must stay
 * inside. Outside, only the last box must have a lower level. */
static int rt_enclosing_wait(const rt_enclosing *t, const rt_real *x, const rt_real *u,
                             rt_real *centre) {
    const int n = t->push_count, m = t->units_count;
    rt_real *radius = centre + n, *next = radius + n, goal;
    int wait = 0;
    bool inside;
    rt_multiply(t->basis, x, n, centre, n);
    rt_fill(radius, 0, n);
    goal = rt_largest(centre, n);
    inside = goal <= 1;
    for (int step = 1; step <= t->longest; step++) {
        rt_real reached = 0;
        for (int row = 0; row < n; row++) {
            const rt_real *spread = t->spread + row * (n + m);
            rt_real low = RT_INFINITY, high = -RT_INFINITY, more, reach;
            for (int corner = rt_first_corner(t, row); corner < t->ends[row]; corner++) {
                const rt_real *a = t->corners + corner * (n + m);
                const rt_real middle = rt_dot(a, centre, n) + rt_dot(a + n, u, m);
                const rt_real half = rt_absolute_dot(a, radius, n);
                low = rt_min(low, middle - half);
                high = rt_max(high, middle + half);
            }
            more = rt_absolute_dot(spread, centre, n) + rt_dot(spread, radius, n) +
                   rt_absolute_dot(spread + n, u, m);
            next[row] = (low + high) / 2;
            next[n + row] = (high - low) / 2 + more + t->push[row];
            reach = rt_abs(next[row]) + next[n + row];
            if (!isfinite(reach)) return wait;
            reached = rt_max(reach, reached);
        }
        goal *= t->rate;
        if (reached <= rt_max(goal, 1)) {
            wait = step;
        } else if (inside) {
            break;
        }
        rt_copy(centre, next, 2 * n);
    }
    return wait;
}

/* Writes the input of least worst level after one step. False if the programme fails. */
static bool rt_enclosing_candidate(const rt_enclosing *t, const rt_real *x, rt_real *u, rt_real *z,
                                   int *indices) {
    const int n = t->push_count, m = t->units_count, count = 2 * t->ends[n - 1], width = m + 1;
    rt_real *cost = z + n, *own = cost + width, *g = own + rt_solver_len(width);
    rt_real *h = g + count * width, *y = h + count, size;
    rt_solver s = rt_solver_in(own, indices, width);
    int loose = n, solved = 0;
    rt_multiply(t->basis, x, n, z, n);
    size = rt_max(rt_largest(z, n), 1);
    for (int row = 0; row < n; row++) {
        const rt_real more = t->push[row] + rt_absolute_dot(t->spread + row * (n + m), z, n);
        for (int side = 2 * rt_first_corner(t, row); side < 2 * t->ends[row]; side++) {
            const rt_real *a = t->corners + side / 2 * (n + m), sign = side % 2 ? -1 : 1;
            for (int j = 0; j < m; j++) g[side * width + j] = sign * a[n + j] * t->units[j];
            g[side * width + m] = -1;
            h[side] = -(sign * rt_dot(a, z, n) + more) / size;
        }
    }
    rt_fill(cost, 0, m);
    cost[m] = 1;
    while (solved <= n) {
        if (loose == 0) rt_solver_start(&s);
        if ((loose > 0 ? rt_solve_linear(&s, cost, g, h, count) : rt_solve(&s, g, h, count)) !=
            RT_SOLVED)
            break;
        for (int j = 0; j < m; j++) u[j] = s.x[j] * t->units[j] * size;
        solved++;
        if (loose == 0) break;
        /* A row with a multiplier attains the bound in every solution, so it is frozen there. */
        rt_solver_multipliers(&s, y, count);
        for (int row = 0; row < n; row++) {
            const int first = 2 * rt_first_corner(t, row), end = 2 * t->ends[row];
            const bool binds =
                t->least_input || rt_largest(y + first, end - first) > RT_TOLERANCE(1e-9, 1e-5);
            if (!binds || g[first * width + m] == 0) continue;
            loose--;
            for (int side = first; side < end; side++) {
                g[side * width + m] = 0;
                h[side] += s.x[m] + RT_TOLERANCE(1e-11, 1e-6);
            }
        }
        if (loose == 0 && !t->least_input) break;
    }
    return solved > 0;
}

static void rt_enclosing_react(const rt_enclosing *t, rt_last_input *last, rt_call *c) {
    const int n = t->push_count, m = t->units_count;
    rt_real *u = rt_take(c, m), *fresh = rt_take(c, m), cost = t->costs[0];
    int held, wait = 0;
    if (!rt_is_polled(c)) return;
    for (int i = 0; i < t->changes_count; i++) {
        if (t->changes[i] <= c->taken) cost = t->costs[i + 1];
    }
    held = last->is_known ? rt_enclosing_wait(t, c->y, u, c->reals) : 0;
    if (rt_enclosing_candidate(t, c->y, fresh, c->reals, c->wholes)) {
        wait = rt_enclosing_wait(t, c->y, fresh, c->reals);
    }
    if (wait == 0) {
        rt_feedback(t->gain, c->y, n, fresh, m);
        wait = rt_enclosing_wait(t, c->y, fresh, c->reals);
        wait += wait == 0;
    }
    /* An update is sent if it costs less per step than holding. */
    if (!last->is_known || (cost + 1) * (rt_real)held < (rt_real)wait) {
        rt_copy(u, fresh, m);
        rt_send_input(c, u, m, -1);
    } else {
        wait = held;
    }
    last->is_known = true;
    c->action->sensor_at = c->taken + wait;
}
