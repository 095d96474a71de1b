/* A controller that polls its sensor at the updates of a nominal loop, and keeps the state near
 * that. */

static void rt_nominal_react(const rt_nominal *t, rt_last_update *last, rt_call *c) {
    const rt_relaxed *relaxed = &t->relaxed;
    const int n = relaxed->states, m = relaxed->planner.inputs;
    const int elapsed = rt_ticks(c->taken - last->taken);
    const rt_desk d = rt_relaxed_desk(relaxed, c);
    rt_real *nominal = rt_take(c, n), *error = rt_take(c, n), *next = rt_take(c, n);
    rt_real *inputs = c->reals;
    rt_ledger *ledger = &last->ledger;
    rt_relaxed_wait wait;
    int sent;
    if (!rt_is_polled(c)) return;
    last->taken = c->taken;
    ledger->is_open = ledger->is_open && elapsed == last->wait;
    if (!ledger->is_open || !t->gain) rt_copy(nominal, c->y, n);
    wait = rt_relaxed_update(relaxed, nominal, c->y, ledger, &d);
    for (int j = 0; j < n; j++) error[j] = c->y[j] - nominal[j];
    if (wait.steps > 0) {
        last->is_planned = true;
        if (!wait.passed) c->status |= RT_OUTSIDE;
        for (int j = 0; j < t->tube_count; j++) {
            /* Rounding alone parts the two states where there is no disturbance. */
            const rt_real side = t->tube[j] + RT_REAL(1e-5) * t->ranges[j];
            if (rt_abs(error[j]) / side > 1) c->status |= RT_OUTSIDE;
        }
    } else {
        const rt_planner shape = {.inputs = m, .steps = relaxed->planner.steps + ledger->added};
        rt_plans plans = {.result = d.plan};
        const int open = rt_planner_fall_back(&shape, &last->is_planned, elapsed, &plans, c);
        rt_fill(d.plan + open * m, 0, (shape.steps - open) * m);
        ledger->is_open = false;
        wait.steps = 1;
    }

    sent = relaxed->playing == RT_PLAYING_PLAN || t->gain ? wait.steps : 1;
    for (int step = 0; step < sent; step++) {
        rt_real *u = inputs + step * m;
        rt_relaxed_input(relaxed, d.plan, step, u);
        if (!t->gain) continue;
        for (int i = 0; i < m; i++) u[i] -= rt_dot(error, t->gain + i * n, n);
        rt_copy(nominal, d.path + step * n, n);
        if (t->closed) rt_multiply(t->closed, error, n, next, n);
        for (int j = 0; j < n; j++) error[j] = t->closed ? next[j] : c->y[j] - nominal[j];
    }
    last->wait = wait.steps;
    rt_reply(c, inputs, sent * m, c->taken + wait.steps);
}
